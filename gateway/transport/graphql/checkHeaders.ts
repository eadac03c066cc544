import type { IncomingHttpHeaders } from 'node:http';
import type { Settings } from '../../config/Settings.js';
import { RequestError } from '../../request/RequestError.js';
import { essenceOf, isJsonType } from './mediaTypes.js';

/** A page on any site can send these, with the user's cookies and with no preflight. */
const SIMPLE_TYPES = ['', 'text/plain', 'application/x-www-form-urlencoded', 'multipart/form-data'];

/** JSON needs a preflight, so a POST that passes here cannot be forged. @throws RequestError */
export function checkPostHeaders(headers: IncomingHttpHeaders): void {
  if (!isJsonType(headers['content-type'])) {
    const message = 'A POST needs the header "content-type: application/json".';
    throw RequestError.of(415, 'INVALID_CONTENT_TYPE_HEADER', message);
  }
  const encoding = headers['content-encoding'];
  if (encoding !== undefined && encoding.toLowerCase() !== 'identity') {
    const message = 'A compressed request body is not supported.';
    throw RequestError.of(415, 'UNSUPPORTED_ENCODING', message, { 'accept-encoding': 'identity' });
  }
}

/** Refuses a GET that a browser would send across sites without asking. @throws RequestError */
export function checkGetHeaders(headers: IncomingHttpHeaders, { csrf }: Settings): void {
  if (!csrf.enabled || csrf.requiredHeaders.some((name) => headers[name] !== undefined)) return;
  if (!SIMPLE_TYPES.includes(essenceOf(headers['content-type'] ?? ''))) return;
  const others = csrf.requiredHeaders.map((name) => ` or "${name}"`).join('');
  throw RequestError.of(
    400,
    'CSRF_ERROR',
    'This request was blocked as a possible cross-site request forgery. ' +
      `Send the header "content-type: application/json"${others}.`,
  );
}
