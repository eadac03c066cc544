import type { z } from 'zod';
import type { DeepReadonly } from '../../util/DeepReadonly.js';
import { either, listOf, refuse, section } from '../schema/collections.js';
import { headerName, headerSecret, token } from '../schema/network.js';
import { duration } from '../schema/quantities.js';
import { flag, oneOf, text } from '../schema/scalars.js';
import { redis } from './redis.js';

const DEFAULT_TTL_MS = 24 * 3_600_000;

export interface PrivateIdSource {
  /** `identity` is the plain string: a claim, else a session variable, else a hook's value. */
  readonly from: 'header' | 'cookie' | 'claim' | 'session' | 'context' | 'identity';
  /** Lower-case for a header or a session variable. */
  readonly name: string;
}

const privateId = either(
  text.transform((name): PrivateIdSource => ({ from: 'identity', name })),
  section({
    header: headerName.optional().describe('The request header that holds the id.'),
    cookie: token('a cookie name').optional().describe('The cookie that holds the id.'),
    claim: text.optional().describe('The JWT claim that holds the id.'),
    context: text.optional().describe('The key of context.values under which a hook puts the id.'),
    session: text
      .transform((name) => name.toLowerCase())
      .optional()
      .describe('The session variable that holds the id.'),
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
  enabled: flag
    .optional()
    .describe(
      'Whether the subgraph is cached. To cache one subgraph only, set false in all and true in that one. The default is true.',
    ),
  ttl: duration
    .optional()
    .describe('The lifetime when a Cache-Control header names none. The default is 24h.'),
  max_ttl: duration.optional().describe('A cap on any lifetime.'),
  force_ttl: duration
    .optional()
    .describe(
      'The lifetime to use whatever the subgraph sends, even no-store or no Cache-Control at all. A private response stays private.',
    ),
  private_id: privateId
    .optional()
    .describe(
      'Identifies the caller whom a private answer belongs to. A mapping has exactly one of its five keys. Plain text names a value that a hook set, a claim or a session variable.',
    ),
  ignore_headers: listOf(headerName)
    .optional()
    .describe(
      'Headers to leave out of cache keys unless Vary names them, in addition to the built-in ones.',
    ),
  add_keys: flag
    .optional()
    .describe(
      'Adds key fields to queries and mutations, so that purges find the objects. The default is true.',
    ),
  stale_while_revalidate: duration
    .optional()
    .describe('The stale-while-revalidate window of responses that name none. Default: 0s.'),
  stale_if_error: duration
    .optional()
    .describe('The stale-if-error window of responses that name none. Default: 0s.'),
  mode: oneOf('serve', 'shadow')
    .optional()
    .describe(
      'shadow fills the cache and compares it with the subgraph, but always answers from the subgraph. Default: serve.',
    ),
  field_reuse: flag
    .optional()
    .describe('With false, an entry is served only from a single fetch. The default is true.'),
  write_through: flag
    .optional()
    .describe('Lets entities in root and mutation results fill their own entries. Default: false.'),
  invalidation: section({
    enabled: flag.optional().describe('Accepts purges that carry the shared key. Default: false.'),
    shared_key: headerSecret
      .optional()
      .describe('The secret that a purge sends as its Authorization header.'),
  })
    .optional()
    .describe('Who may purge through the endpoint.'),
  redis: redis
    .optional()
    .describe('The Redis to store entries in. Without one they are kept in memory.'),
});

export type SubgraphCacheBlock = z.output<typeof subgraphCache>;

export function toSubgraphCacheSettings(block: SubgraphCacheBlock, isCacheEnabled: boolean) {
  return {
    /** This is false as well when `response_cache.enabled` is. */
    enabled: isCacheEnabled && (block.enabled ?? true),
    ttlMs: block.ttl ?? DEFAULT_TTL_MS,
    maxTtlMs: block.max_ttl,
    forceTtlMs: block.force_ttl,
    privateId: block.private_id,
    /** The names are lower-case, and sorted so that their order does not change cache keys. */
    ignoreHeaders: [...new Set(block.ignore_headers)].sort(),
    addsKeys: block.add_keys ?? true,
    staleWhileRevalidateMs: block.stale_while_revalidate ?? 0,
    staleIfErrorMs: block.stale_if_error ?? 0,
    mode: block.mode ?? 'serve',
    fieldReuse: block.field_reuse ?? true,
    writeThrough: block.write_through ?? false,
    /** This is absent unless `invalidation` is enabled. */
    sharedKey: block.invalidation?.enabled ? block.invalidation.shared_key : undefined,
    redis: block.redis ?? undefined,
  };
}

export type SubgraphCacheSettings = DeepReadonly<ReturnType<typeof toSubgraphCacheSettings>>;
