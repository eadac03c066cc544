import { unescape } from 'node:querystring';

/** A URL of a service, taken apart once so that no call has to parse it. */
export interface Endpoint {
  /** The URL without its credentials. */
  readonly url: string;
  /** For a Unix socket this is `http://localhost`, which only gives the `Host` header. */
  readonly origin: string;
  readonly socketPath: string | undefined;
  /** The request's target, with its query string. */
  readonly path: string;
  /** The `Authorization` that stands for the credentials in the URL, if it has any. */
  readonly authorization: string | undefined;
}

/** Reads `http://`, `https://` and Apollo Router's `unix://SOCKET?path=PATH`. */
export function toEndpoint(given: string | URL): Endpoint {
  const url = new URL(given);
  if (url.protocol !== 'unix:') {
    const { origin } = url;
    const path = url.pathname + url.search;
    const authorization = basicAuthorization(url);
    return { url: origin + path, origin, socketPath: undefined, path, authorization };
  }
  const parameters = url.search.slice(1).split('&');
  const path = parameters.find((pair) => pair.startsWith('path='))?.slice('path='.length) ?? '';
  return {
    url: url.href,
    origin: 'http://localhost',
    // The first folder of a relative path stands where a URL has its host.
    socketPath: unescape(url.host + url.pathname),
    path: path.startsWith('/') ? path : `/${path}`,
    authorization: undefined,
  };
}

/** Returns the URL of another path on the same server. */
export function urlWithPath({ url, origin, socketPath }: Endpoint, path: string): string {
  if (socketPath === undefined) return origin + path + new URL(url).search;
  return `${url.replace(/\?.*/, '')}?path=${path}`;
}

export function isSameServer(a: Endpoint, b: Endpoint): boolean {
  return a.origin === b.origin && a.socketPath === b.socketPath;
}

function basicAuthorization({ username, password }: URL): string | undefined {
  if (username === '' && password === '') return undefined;
  const pair = Buffer.from(`${unescape(username)}:${unescape(password)}`);
  return `Basic ${pair.toString('base64')}`;
}
