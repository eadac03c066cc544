import type { IncomingMessage } from 'node:http';
import { RequestError } from '../request/RequestError.js';

/** The whole body. Rejects with a `RequestError`: 413 past `maxBytes`, 400 if the client leaves. */
export function readBody(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  return new Promise((resolve, reject) => onBody(request, maxBytes, resolve, reject));
}

/** `readBody` with no promise, for the GraphQL route. One callback is called, once. */
export function onBody(
  request: IncomingMessage,
  maxBytes: number,
  receive: (body: Buffer) => void,
  refuse: (error: RequestError) => void,
): void {
  if (request.destroyed || Number(request.headers['content-length']) > maxBytes) {
    refuse(request.destroyed ? incomplete() : tooLarge(maxBytes));
    return;
  }

  const chunks: Buffer[] = [];
  let bytes = 0;
  request.on('data', (chunk: Buffer) => {
    if (bytes > maxBytes) return;
    bytes += chunk.length;
    if (bytes <= maxBytes) chunks.push(chunk);
    else refuse(tooLarge(maxBytes));
  });
  request.on('end', () => {
    // The list is emptied, since an idle connection still refers to its last request.
    if (bytes > maxBytes) chunks.length = 0;
    else receive(chunks.length === 1 ? (chunks.pop() as Buffer) : Buffer.concat(chunks.splice(0)));
  });
  request.on('error', () => {
    if (bytes <= maxBytes && !request.readableEnded) refuse(incomplete());
  });
}

function tooLarge(maxBytes: number): RequestError {
  const message = `The request body is larger than the limit of ${maxBytes} bytes.`;
  return RequestError.of(413, 'PAYLOAD_TOO_LARGE', message);
}

function incomplete(): RequestError {
  return RequestError.of(400, 'BAD_REQUEST', 'The connection closed before the body had arrived.');
}
