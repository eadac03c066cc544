import { RequestError } from '../request/RequestError.js';

export function bodyTooLarge(maxBytes: number): RequestError {
  const message = `The request body is larger than the limit of ${maxBytes} bytes.`;
  return RequestError.of(413, 'PAYLOAD_TOO_LARGE', message);
}

export function bodyAlreadyRead(): RequestError {
  const message =
    'The request body was read before it reached Larder. Mount Larder ahead of whatever reads it.';
  return RequestError.of(500, 'INTERNAL_SERVER_ERROR', message);
}

export function bodyIncomplete(): RequestError {
  return RequestError.of(400, 'BAD_REQUEST', 'The connection closed before the body had arrived.');
}
