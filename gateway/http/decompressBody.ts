import { constants } from 'node:buffer';
import type { IncomingHttpHeaders } from 'node:http';
import { promisify } from 'node:util';
import { brotliDecompress, gunzip, inflate } from 'node:zlib';
import { RequestError } from '../request/RequestError.js';

/** Rejects with a `RequestError`: 413 as soon as the output passes `maxBytes`, 400 for a broken body. */
export type Decompress = (body: Buffer, maxBytes: number) => Promise<Buffer>;

const DECOMPRESSORS = new Map([
  ['gzip', decompressor('gzip', promisify(gunzip))],
  ['x-gzip', decompressor('gzip', promisify(gunzip))],
  ['deflate', decompressor('deflate', promisify(inflate))],
  ['br', decompressor('Brotli', promisify(brotliDecompress))],
]);

/** Returns nothing for a body that is not compressed. @throws RequestError for an unknown coding. */
export function decompressorFor(headers: IncomingHttpHeaders): Decompress | undefined {
  const coding = headers['content-encoding']?.toLowerCase();
  if (!coding || coding === 'identity') return undefined;
  const found = DECOMPRESSORS.get(coding);
  if (found) return found;
  const message = '"content-encoding" must be one of gzip, deflate and br.';
  throw RequestError.of(415, 'UNSUPPORTED_ENCODING', message, {
    'accept-encoding': 'gzip, deflate, br',
  });
}

function decompressor(
  format: string,
  decode: (body: Buffer, options: { maxOutputLength: number }) => Promise<Buffer>,
): Decompress {
  return async (body, maxBytes) => {
    try {
      return await decode(body, { maxOutputLength: Math.min(maxBytes, constants.MAX_LENGTH) });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ERR_BUFFER_TOO_LARGE') {
        throw RequestError.of(400, 'BAD_REQUEST', `The request body is not valid ${format} data.`);
      }
      const message = `Once decompressed, the request body is larger than the limit of ${maxBytes} bytes.`;
      throw RequestError.of(413, 'PAYLOAD_TOO_LARGE', message);
    }
  };
}
