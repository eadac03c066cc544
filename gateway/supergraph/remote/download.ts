import { unescape } from 'node:querystring';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { Agent, type Dispatcher, request } from 'undici';
import { valueAt } from '../../config/input/Input.js';

export interface Download {
  readonly url: string;
  readonly text: string;
  readonly etag: string | undefined;
}

/** Its message is the cause, and holds no secret. */
export class DownloadError extends Error {
  constructor(
    message: string,
    /** True if another try may well succeed. */
    readonly isTransient = false,
  ) {
    super(message);
  }
}

type Headers = Readonly<Record<string, string>>;

const MAX_MEGABYTES = 64;
const MAX_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];
/** This bounds the wait for a connection, for the headers, and for each piece of the body. */
const SILENCE_MS = 10_000;
const TOTAL_SECONDS = 60;

/**
 * Gets a text, or returns `known` if the server says that it is unchanged.
 * @throws DownloadError, or the reason of `stop`.
 */
export async function download(
  url: string,
  headers: Headers,
  known: Download | undefined,
  stop: AbortSignal | undefined,
): Promise<Download> {
  const timeouts = {
    connectTimeout: SILENCE_MS,
    headersTimeout: SILENCE_MS,
    bodyTimeout: SILENCE_MS,
  };
  // Each download has its own connections, so that none stays open between polls or after closing.
  const dispatcher = new Agent(timeouts);
  const limit = AbortSignal.timeout(TOTAL_SECONDS * 1000);
  const signal = stop ? AbortSignal.any([stop, limit]) : limit;
  const etag = known?.url === url ? known.etag : undefined;
  try {
    const response = await follow(new URL(url), headers, etag, { dispatcher, signal });
    const { statusCode: status } = response;
    if (status === 304 && known && etag !== undefined) return known;
    if (status < 200 || status > 299)
      throw new DownloadError(
        `status ${status}`,
        status >= 500 || status === 408 || status === 429,
      );
    return { url, text: await readBody(response), etag: [response.headers.etag].flat()[0] };
  } catch (error) {
    stop?.throwIfAborted();
    if (error instanceof DownloadError) throw error;
    if (limit.aborted) throw new DownloadError(`it took more than ${TOTAL_SECONDS}s`);
    // Only the code is given, because a message may quote the URL or a header.
    const code = valueAt(error, ['code']);
    if (typeof code !== 'string') throw new DownloadError('no answer', true);
    if (code.endsWith('_TIMEOUT')) throw new DownloadError(`no answer in ${SILENCE_MS / 1000}s`);
    throw new DownloadError(code, true);
  } finally {
    await dispatcher.destroy();
  }
}

/** The configured headers and the URL's password are dropped for good at the first other origin. */
async function follow(
  first: URL,
  configured: Headers,
  etag: string | undefined,
  options: { readonly dispatcher: Dispatcher; readonly signal: AbortSignal },
): Promise<Dispatcher.ResponseData> {
  const common = {
    'accept-encoding': 'gzip',
    ...(etag !== undefined && { 'if-none-match': etag }),
  };
  let secrets: Headers = { 'user-agent': 'larder', ...basicAuthorization(first), ...configured };
  let url = first;
  for (let count = 0; count <= MAX_REDIRECTS; count++) {
    const target = url.origin + url.pathname + url.search;
    const response = await request(target, { ...options, headers: { ...secrets, ...common } });
    // A body that is not read is cut off with its connection, which is no failure.
    response.body.on('error', () => undefined);
    if (!REDIRECTS.includes(response.statusCode)) return response;
    const { location } = response.headers;
    const next = typeof location === 'string' ? URL.parse(location, target) : null;
    if (next?.protocol !== 'https:' && next?.protocol !== 'http:')
      throw new DownloadError('it redirects to no http:// or https:// URL');
    if (url.protocol === 'https:' && next.protocol === 'http:')
      throw new DownloadError('it redirects from https:// to http://');
    if (next.origin !== url.origin) secrets = {};
    url = next;
  }
  throw new DownloadError(`it redirects more than ${MAX_REDIRECTS} times`);
}

function basicAuthorization({ username, password }: URL): Headers {
  if (!username && !password) return {};
  const credentials = Buffer.from(`${unescape(username)}:${unescape(password)}`);
  return { authorization: `Basic ${credentials.toString('base64')}` };
}

/** The limit counts decompressed bytes, so that a small answer cannot fill the memory. */
async function readBody({ headers, body }: Dispatcher.ResponseData): Promise<string> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  const collect = async (source: AsyncIterable<Buffer>): Promise<void> => {
    for await (const chunk of source) {
      bytes += chunk.length;
      if (bytes > MAX_MEGABYTES * 1e6) return;
      chunks.push(chunk);
    }
  };
  const isZipped = String(headers['content-encoding']).toLowerCase() === 'gzip';
  // Leaving the loop early makes the pipeline fail with an error that does not say why.
  await (isZipped ? pipeline(body, createGunzip(), collect) : collect(body)).finally(() => {
    if (bytes > MAX_MEGABYTES * 1e6)
      throw new DownloadError(`it is larger than ${MAX_MEGABYTES}MB`);
  });
  return new TextDecoder().decode(Buffer.concat(chunks));
}
