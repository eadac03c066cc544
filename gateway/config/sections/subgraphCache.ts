import type { z } from 'zod';
import { either, listOf, refuse, section } from '../schema/collections.js';
import { headerName, headerSecret, token } from '../schema/network.js';
import { duration } from '../schema/quantities.js';
import { flag, oneOf, text } from '../schema/scalars.js';
import type { PrivateIdSource, SubgraphCacheSettings } from '../settings/cache.js';
import { redis } from './redis.js';

const DEFAULT_TTL_MS = 24 * 3_600_000;

const privateId = either(
  text.transform((name): PrivateIdSource => ({ from: 'identity', name })),
  section({
    header: headerName.optional(),
    cookie: token('a cookie name').optional(),
    claim: text.optional(),
    context: text.optional(),
    session: text.transform((name) => name.toLowerCase()).optional(),
  }).transform((given, context): PrivateIdSource => {
    const [source, ...others] = (
      ['header', 'cookie', 'claim', 'session', 'context'] as const
    ).flatMap((from) => (given[from] === undefined ? [] : [{ from, name: given[from] }]));
    return source && others.length === 0
      ? source
      : refuse(context, [], 'expected exactly one of header, cookie, claim, session and context');
  }),
);

/** No key has its default here, because one that is absent comes from `all`. */
export const subgraphCache = section({
  enabled: flag.optional(),
  ttl: duration.optional(),
  max_ttl: duration.optional(),
  force_ttl: duration.optional(),
  private_id: privateId.optional(),
  ignore_headers: listOf(headerName).optional(),
  add_keys: flag.optional(),
  stale_while_revalidate: duration.optional(),
  stale_if_error: duration.optional(),
  mode: oneOf('serve', 'shadow').optional(),
  field_reuse: flag.optional(),
  write_through: flag.optional(),
  invalidation: section({
    enabled: flag.optional(),
    shared_key: headerSecret.optional(),
  }).optional(),
  redis: redis.optional(),
});

export type SubgraphCacheBlock = z.output<typeof subgraphCache>;

export function toSubgraphCacheSettings(
  block: SubgraphCacheBlock,
  isCacheEnabled: boolean,
): SubgraphCacheSettings {
  return {
    enabled: isCacheEnabled && (block.enabled ?? true),
    ttlMs: block.ttl ?? DEFAULT_TTL_MS,
    maxTtlMs: block.max_ttl,
    forceTtlMs: block.force_ttl,
    privateId: block.private_id,
    ignoreHeaders: [...new Set(block.ignore_headers)].sort(),
    addsKeys: block.add_keys ?? true,
    staleWhileRevalidateMs: block.stale_while_revalidate ?? 0,
    staleIfErrorMs: block.stale_if_error ?? 0,
    mode: block.mode ?? 'serve',
    fieldReuse: block.field_reuse ?? true,
    writeThrough: block.write_through ?? false,
    sharedKey: block.invalidation?.enabled ? block.invalidation.shared_key : undefined,
    redis: block.redis ?? undefined,
  };
}
