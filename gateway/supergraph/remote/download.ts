import { valueAt } from '../../config/input/Input.js';
import { toEndpoint } from '../../connections/Endpoint.js';
import { TimedOut } from '../../connections/HttpRequest.js';
import { TextClient, type TextReply } from '../../connections/TextClient.js';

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
const TOTAL_SECONDS = 30;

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
  // Each download has its own connections, so that none stays open between polls or after closing.
  const client = new TextClient({ isOutside: true });
  const etag = known?.url === url ? known.etag : undefined;
  try {
    const reply = await follow(client, new URL(url), headers, etag, stop);
    const { status, text } = reply;
    if (status === 304 && known && etag !== undefined) return known;
    if (status < 200 || status > 299)
      throw new DownloadError(
        `status ${status}`,
        status >= 500 || status === 408 || status === 429,
      );
    if (text === undefined) throw new DownloadError(`it is larger than ${MAX_MEGABYTES}MB`);
    return { url, text, etag: [reply.headers.etag].flat()[0] };
  } catch (error) {
    stop?.throwIfAborted();
    if (error instanceof DownloadError) throw error;
    if (error instanceof TimedOut) throw new DownloadError(`it took more than ${TOTAL_SECONDS}s`);
    // Only the code is given, because a message may quote the URL or a header.
    const code = valueAt(error, ['code']);
    if (typeof code !== 'string') throw new DownloadError('no answer', true);
    throw new DownloadError(code, !code.endsWith('_TIMEOUT'));
  } finally {
    await client.destroy();
  }
}

/** The configured headers and the URL's password are dropped for good at the first other origin. */
async function follow(
  client: TextClient,
  first: URL,
  configured: Headers,
  etag: string | undefined,
  signal: AbortSignal | undefined,
): Promise<TextReply> {
  const endMs = performance.now() + TOTAL_SECONDS * 1000;
  let secrets: Partial<Headers> = { authorization: toEndpoint(first).authorization, ...configured };
  let url = first;
  for (let count = 0; count <= MAX_REDIRECTS; count++) {
    const target = toEndpoint(url).url;
    const reply = await client.send(target, {
      method: 'GET',
      headers: {
        'user-agent': 'larder',
        ...secrets,
        'accept-encoding': 'gzip',
        'if-none-match': etag,
      },
      timeoutMs: endMs - performance.now(),
      maxReplyBytes: MAX_MEGABYTES * 1e6,
      signal,
    });
    if (!REDIRECTS.includes(reply.status)) return reply;
    const { location } = reply.headers;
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
