import type { Settings } from '../config/Settings.js';
import { RequestError } from '../request/RequestError.js';

/** For the request line and the headers together: room for a long GET query beside large cookies. */
export const MAX_HEADER_BYTES = 64 * 1024;

export function tooManyHeaders(limit: number): RequestError {
  const message = `The request has more than the limit of ${limit} headers.`;
  return RequestError.of(431, 'HEADERS_TOO_LARGE', message);
}

export function headerListTooLarge(limitBytes: number): RequestError {
  const message = `The URL and headers are larger than the limit of ${limitBytes} bytes.`;
  return RequestError.of(431, 'HEADERS_TOO_LARGE', message);
}

export function requestTimedOut(late: 'request' | 'headers', limitMs: number): RequestError {
  return RequestError.of(408, 'REQUEST_TIMEOUT', `The ${late} did not arrive within ${limitMs}ms.`);
}

/** Returns the refusal for an error of Node's HTTP parser, or nothing if the connection itself is broken. */
export function describeHttpFault(
  { code }: NodeJS.ErrnoException,
  { limits, server }: Settings,
  hasHeaders: boolean,
): RequestError | undefined {
  if (code === 'HPE_HEADER_OVERFLOW') return headerListTooLarge(MAX_HEADER_BYTES);
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') {
    return hasHeaders || limits.requestReceiveTimeoutMs <= server.headerTimeoutMs
      ? requestTimedOut('request', limits.requestReceiveTimeoutMs)
      : requestTimedOut('headers', server.headerTimeoutMs);
  }
  if (!code?.startsWith('HPE_')) return undefined;
  return RequestError.of(400, 'BAD_REQUEST', `The request is not valid HTTP (${code}).`);
}
