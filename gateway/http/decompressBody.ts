import type { IncomingHttpHeaders } from 'node:http';
import { ACCEPTED_ENCODINGS, decompress, isKnownEncoding } from '../connections/decompress.js';
import { TooLarge } from '../connections/HttpRequest.js';
import { RequestError } from '../request/RequestError.js';

/** Rejects with a `RequestError`: 413 as soon as the output passes `maxBytes`, 400 for a broken body. */
export type Decompress = (body: Buffer, maxBytes: number) => Promise<Buffer>;

/** Returns nothing for a body that is not compressed. @throws RequestError for an unknown coding. */
export function decompressorFor(headers: IncomingHttpHeaders): Decompress | undefined {
  const coding = headers['content-encoding']?.toLowerCase();
  if (!coding || coding === 'identity') return undefined;
  if (isKnownEncoding(coding)) return (body, maxBytes) => decompressBody(body, coding, maxBytes);
  const message = '"content-encoding" must be one of gzip, deflate and br.';
  throw RequestError.of(415, 'UNSUPPORTED_ENCODING', message, {
    'accept-encoding': ACCEPTED_ENCODINGS,
  });
}

async function decompressBody(body: Buffer, coding: string, maxBytes: number): Promise<Buffer> {
  const plain = await decompress(body, coding, maxBytes).catch((error: unknown) => {
    if (!(error instanceof TooLarge)) throw error;
    const message = `Once decompressed, the request body is larger than the limit of ${maxBytes} bytes.`;
    throw RequestError.of(413, 'PAYLOAD_TOO_LARGE', message);
  });
  if (plain) return plain;
  throw RequestError.of(400, 'BAD_REQUEST', `The request body is not valid ${coding} data.`);
}
