import type { RedisSettings } from '../../config/settings/cache.js';

/** Address and namespace, with no credentials. */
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
