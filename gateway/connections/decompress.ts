import { constants } from 'node:buffer';
import { promisify } from 'node:util';
import { brotliDecompress, unzip } from 'node:zlib';
import { TooLarge } from './HttpRequest.js';

export const ACCEPTED_ENCODINGS = 'gzip, br, deflate';

const decoders = new Map([
  ['gzip', promisify(unzip)],
  ['x-gzip', promisify(unzip)],
  ['deflate', promisify(unzip)],
  ['br', promisify(brotliDecompress)],
]);

export function isKnownEncoding(encoding: string): boolean {
  return decoders.has(encoding);
}

/** Resolves to nothing for an unknown encoding or a broken body. @throws TooLarge */
export async function decompress(
  body: Buffer,
  contentEncoding: string,
  maxBytes: number,
): Promise<Buffer | undefined> {
  const encoding = contentEncoding.trim().toLowerCase();
  if (encoding === 'identity' || encoding === '') return body;
  try {
    return await decoders.get(encoding)?.(body, {
      maxOutputLength: Math.min(maxBytes, constants.MAX_LENGTH),
    });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') throw new TooLarge();
    return undefined;
  }
}
