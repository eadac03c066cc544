import { promisify } from 'node:util';
import { brotliCompress, constants, deflate, gzip } from 'node:zlib';
import type { SubgraphSettings } from '../config/Settings.js';

const ENCODERS = { gzip: promisify(gzip), deflate: promisify(deflate) };
const brotli = promisify(brotliCompress);
/** Brotli's default quality is meant for static files, and is many times slower. */
const BROTLI_OPTIONS = { params: { [constants.BROTLI_PARAM_QUALITY]: 4 } };

export function compressRequest(
  body: string,
  encoding: NonNullable<SubgraphSettings['compression']>,
): Promise<Buffer> {
  return encoding === 'br' ? brotli(body, BROTLI_OPTIONS) : ENCODERS[encoding](body);
}
