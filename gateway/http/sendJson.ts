import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { stringifyExactJson } from '../request/exactJson.js';

export const JSON_TYPE = 'application/json; charset=utf-8';

/** `headers` have lower-case names, and may replace the content type and `no-store`. */
export function sendJson(
  response: ServerResponse,
  status: number,
  value: unknown,
  headers?: Readonly<OutgoingHttpHeaders>,
): void {
  const body = stringifyExactJson(value);
  response.writeHead(status, {
    'content-type': JSON_TYPE,
    'cache-control': 'no-store',
    ...headers,
    'content-length': Buffer.byteLength(body),
  });
  response.end(body);
}
