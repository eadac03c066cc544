import type { Address, Settings } from '../config/Settings.js';

/** Where a client on this machine finds the endpoint of a gateway with these settings. */
export function invalidationUrl({ invalidation, server }: Settings): URL {
  return localUrl(invalidation.listen ?? server.listen, invalidation.path);
}

export function localUrl({ host, port }: Address, path: string): URL {
  const reachable = host === '0.0.0.0' ? '127.0.0.1' : host === '::' ? '::1' : host;
  return new URL(`http://${reachable.includes(':') ? `[${reachable}]` : reachable}:${port}${path}`);
}
