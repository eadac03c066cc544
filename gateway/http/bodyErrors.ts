import { RequestError } from '../request/RequestError.js';

export function bodyTooLarge(maxBytes: number): RequestError {
  const message = `The request body is larger than the limit of ${maxBytes} bytes.`;
  return RequestError.of(413, 'PAYLOAD_TOO_LARGE', message);
}

export function bodyIncomplete(): RequestError {
  return RequestError.of(400, 'BAD_REQUEST', 'The connection closed before the body had arrived.');
}
