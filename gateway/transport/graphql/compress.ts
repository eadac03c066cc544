import { once } from 'node:events';
import { promisify } from 'node:util';
import * as zlib from 'node:zlib';
import { LRUCache } from 'lru-cache';
import Negotiator from 'negotiator';
import { repeatedBodies } from '../../core/responses/RepeatedBody.js';

export type Coding = 'gzip' | 'br';

/** Up to this size, compressing takes about as long as handing the body to another thread. */
const MAX_INLINE_BYTES = 16 * 1024;

const { BROTLI_OPERATION_FLUSH, BROTLI_PARAM_LGWIN, BROTLI_PARAM_QUALITY, Z_SYNC_FLUSH } =
  zlib.constants;

/** Brotli's own window is 4 MB, which each response under way would hold. This one is 256 KB. */
function brotliQuality(quality: number): zlib.BrotliOptions {
  return { params: { [BROTLI_PARAM_QUALITY]: quality, [BROTLI_PARAM_LGWIN]: 18 } };
}

/** A body that is sent once gets the quick options, and one that is repeated the thorough ones. */
const CODECS = {
  gzip: {
    inline: zlib.gzipSync,
    inThread: promisify(zlib.gzip),
    quick: { level: 1 },
    thorough: { level: 6 },
  },
  br: {
    inline: zlib.brotliCompressSync,
    inThread: promisify(zlib.brotliCompress),
    quick: brotliQuality(2),
    thorough: brotliQuality(5),
  },
};

/** Clients send the same few headers over and over. */
const negotiated = new LRUCache<string, string>({ max: 100 });

/** The highest quality wins, and among equals the first. Returns nothing for no compression. */
export function negotiateCoding(acceptEncoding: string | undefined): Coding | undefined {
  if (acceptEncoding === undefined) return undefined;
  let coding = negotiated.get(acceptEncoding);
  if (coding === undefined) {
    const negotiator = new Negotiator({ headers: { 'accept-encoding': acceptEncoding } });
    coding = negotiator.encoding(['gzip', 'br', 'identity']) ?? 'identity';
    negotiated.set(acceptEncoding, coding);
  }
  return coding === 'gzip' || coding === 'br' ? coding : undefined;
}

/** Returns synchronously for a small body, and for a repeated one that has been compressed before. */
export function compress(body: string | Buffer, coding: Coding): Buffer | Promise<Buffer> {
  const repeated = typeof body === 'string' ? undefined : repeatedBodies.get(body);
  if (!repeated) return run(body, coding, 'quick');
  const known = repeated.compressed[coding];
  if (known) return known;

  const keep = (output: Buffer): Buffer => {
    // The output of zlib is a view, which would keep a larger block alive.
    const copy = Buffer.allocUnsafeSlow(output.length);
    output.copy(copy);
    repeated.grow(copy.length);
    return (repeated.compressed[coding] = copy);
  };
  const output = run(body, coding, 'thorough');
  return output instanceof Promise
    ? (repeated.compressed[coding] = output.then(keep))
    : keep(output);
}

function run(
  body: string | Buffer,
  coding: Coding,
  effort: 'quick' | 'thorough',
): Buffer | Promise<Buffer> {
  const { inline, inThread, [effort]: options } = CODECS[coding];
  return body.length <= MAX_INLINE_BYTES ? inline(body, options) : inThread(body, options);
}

/** Flushes after each part, so that the client can read it without waiting for the next. */
export async function* compressParts(
  parts: AsyncIterable<string>,
  coding: Coding,
): AsyncIterable<Uint8Array> {
  const compressor =
    coding === 'gzip'
      ? zlib.createGzip({ ...CODECS.gzip.quick, flush: Z_SYNC_FLUSH })
      : zlib.createBrotliCompress({ ...CODECS.br.quick, flush: BROTLI_OPERATION_FLUSH });
  const output: Buffer[] = [];
  compressor.on('data', (chunk: Buffer) => output.push(chunk));
  try {
    for await (const part of parts) {
      await new Promise((resolve, reject) => {
        compressor
          .once('error', reject)
          .write(part, () => resolve(compressor.off('error', reject)));
      });
      // Reading hands whatever the stream still buffers to the listener above.
      while (compressor.read() !== null);
      yield Buffer.concat(output.splice(0));
    }
    await once(compressor.end(), 'end');
    yield Buffer.concat(output);
  } finally {
    compressor.destroy();
  }
}
