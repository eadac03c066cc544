import type { Address, Settings } from '../config/Settings.js';

/** Returns the URL at which a client on the same host reaches the invalidation endpoint. */
export function invalidationUrl({ invalidation, server }: Settings): URL {
  return localUrl(invalidation.listen ?? server.listen, invalidation.path);
}

export function localUrl({ host, port }: Address, path: string): URL {
  const reachable = host === '0.0.0.0' ? '127.0.0.1' : host === '::' ? '::1' : host;
  return new URL(`http://${reachable.includes(':') ? `[${reachable}]` : reachable}:${port}${path}`);
}
