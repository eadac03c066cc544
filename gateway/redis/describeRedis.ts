import type { RedisSettings } from '../config/Settings.js';

/** Names a Redis by its address and namespace, with no credentials, so that it can be logged. */
export function describeRedis({ nodes, sentinel, database, namespace }: RedisSettings): string {
  const addresses = nodes.map(
    ({ host, port }) => `${host.includes(':') ? `[${host}]` : host}:${port}`,
  );
  return (
    (sentinel ? `${sentinel.name}@` : '') +
    addresses.join(',') +
    (database === 0 ? '' : `/${database}`) +
    (namespace ? `#${namespace}` : '')
  );
}
