import type { IncomingHttpHeaders } from 'node:http';
import type { CorsPolicy, Settings } from '../../config/Settings.js';
import { decompressorFor } from '../../http/decompressBody.js';
import { RequestError } from '../../request/RequestError.js';
import { policyFor } from './cors.js';
import { essenceOf, EVENT_STREAM_TYPE, isJsonType } from './mediaTypes.js';
import type { Accepted } from './negotiate.js';

/** A page on any site can send these, with the user's cookies and with no preflight. */
const SIMPLE_TYPES = ['', 'text/plain', 'application/x-www-form-urlencoded', 'multipart/form-data'];

/** JSON needs a preflight, so a POST that passes here cannot be forged. @throws RequestError */
export function checkPostHeaders(headers: IncomingHttpHeaders): void {
  if (!isJsonType(headers['content-type'])) {
    const message = 'A POST needs the header "content-type: application/json".';
    throw RequestError.of(415, 'INVALID_CONTENT_TYPE_HEADER', message);
  }
}

/** Any page can make a browser post a form, so an upload needs a header that it cannot set. @throws RequestError */
export function checkUploadHeaders(headers: IncomingHttpHeaders, { csrf }: Settings): void {
  if (csrf.enabled && !csrf.requiredHeaders.some((name) => headers[name] !== undefined)) {
    throw possibleForgery(csrf.requiredHeaders);
  }
  if (decompressorFor(headers)) {
    const message = 'A request with files cannot be compressed.';
    throw RequestError.of(415, 'UNSUPPORTED_ENCODING', message, { 'accept-encoding': 'identity' });
  }
}

/** Refuses a GET that a browser would send across sites without asking. @throws RequestError */
export function checkGetHeaders(
  headers: IncomingHttpHeaders,
  { type }: Accepted,
  { csrf, cors }: Settings,
): void {
  if (!csrf.enabled || csrf.requiredHeaders.some((name) => headers[name] !== undefined)) return;
  if (!SIMPLE_TYPES.includes(essenceOf(headers['content-type'] ?? ''))) return;
  if (type === EVENT_STREAM_TYPE && needsNoPreflight(headers, cors)) return;
  throw possibleForgery(['content-type: application/json', ...csrf.requiredHeaders]);
}

function possibleForgery(remedies: readonly string[]): RequestError {
  const headers = remedies.map((header) => `"${header}"`).join(' or ');
  const advice = headers ? `Send the header ${headers}.` : '"csrf.required_headers" is empty.';
  const message = `This request was blocked as a possible cross-site request forgery. ${advice}`;
  return RequestError.of(400, 'CSRF_ERROR', message);
}

/**
 * A browser's `EventSource` can set no header. It passes if headers that no page can forge show that
 * it comes from this origin, or from one whose preflight would have been granted.
 */
function needsNoPreflight(headers: IncomingHttpHeaders, cors: readonly CorsPolicy[]): boolean {
  if (headers['sec-fetch-site'] === 'same-origin') return true;
  const policy = headers.origin === undefined ? undefined : policyFor(cors, headers.origin);
  if (!policy) return false;
  return policy.allowCredentials || (headers.cookie ?? headers.authorization) === undefined;
}
