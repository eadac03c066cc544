import type { PurgeItem } from '../config/PurgeItem.js';
import type { CacheSettings } from '../config/Settings.js';
import { secretsMatch } from '../http/secretsMatch.js';
import { RequestError } from '../request/RequestError.js';

/** What a shared key may purge: everything, or only the subgraphs that it is configured for. */
export type KeyAccess = 'everything' | ReadonlySet<string>;

/** @throws RequestError unless `authorization` is one of the shared keys. */
export function authenticate(
  authorization: string | undefined,
  settings: CacheSettings,
): KeyAccess {
  if (secretsMatch(authorization, settings.all.sharedKey)) return 'everything';
  const owners = [...settings.subgraphs]
    .filter(([, { sharedKey }]) => secretsMatch(authorization, sharedKey))
    .map(([name]) => name);
  if (owners.length > 0) return new Set(owners);

  const blocks = [settings.all, ...settings.subgraphs.values()];
  if (blocks.every(({ sharedKey }) => sharedKey === undefined)) {
    throw unauthorized(
      'Invalidation is closed: response_cache.subgraph.all.invalidation is not enabled with a shared_key.',
    );
  }
  if (!authorization) throw unauthorized('Send the shared key as the Authorization header.');
  throw unauthorized(
    /^(bearer|basic) /i.test(authorization)
      ? 'The Authorization header must be the shared key itself, with no scheme before it.'
      : 'The Authorization header is not the shared key.',
  );
}

/** @throws RequestError unless the key may purge every item. */
export function authorize(access: KeyAccess, items: readonly PurgeItem[]): void {
  if (access === 'everything') return;
  for (const item of items) {
    const named = subgraphsNamedBy(item);
    const foreign = named.find((name) => !access.has(name));
    if (named.length > 0 && foreign === undefined) continue;
    const own = [...access].map((name) => JSON.stringify(name)).join(', ');
    const fault = foreign === undefined ? 'names no subgraph' : `names ${JSON.stringify(foreign)}`;
    throw unauthorized(
      `This key is good only for the subgraph ${own}, and a purge of kind "${item.kind}" ${fault}.`,
    );
  }
}

/** Returns the subgraphs that an item names. An empty list means that it applies to all of them. */
export function subgraphsNamedBy(item: PurgeItem): readonly string[] {
  if (item.kind === 'all') return [];
  if (item.kind === 'cache_tag') return item.subgraphs ?? [];
  return item.subgraph === undefined ? [] : [item.subgraph];
}

function unauthorized(message: string): RequestError {
  return RequestError.of(401, 'UNAUTHORIZED', message);
}
