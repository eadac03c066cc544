import {
  listOf,
  mapOf,
  refuse,
  refusing,
  section,
  type SettingsOf,
} from '../schema/collections.js';
import { address, token, urlPath } from '../schema/network.js';
import { delay, duration, positiveSize, size } from '../schema/quantities.js';
import { flag, graphqlName, text, textMatching, wholeNumber } from '../schema/scalars.js';
import { parseArgumentTemplate } from '../template.js';
import { onMutation } from './onMutation.js';
import { subgraphCache, toSubgraphCacheSettings } from './subgraphCache.js';

const DEFAULT_KEY_FIELDS = ['id', '_id', 'key'];
const DEFAULT_CACHED_TTL_MS = 60_000;

const keyFields = mapOf(listOf(graphqlName)).transform((lists) => ({
  /** A type without `@key` is identified by the first of these fields that it has. */
  default: lists.get('default') ?? DEFAULT_KEY_FIELDS,
  /** A type listed here is identified by all of its listed fields together. */
  byType: new Map([...lists].filter(([name]) => name !== 'default')),
}));

const template = text.transform((format, context) =>
  refusing(context, [], () => parseArgumentTemplate(format)),
);

const lookup = section({
  type: graphqlName.describe('The entity type that the field returns.'),
  key: mapOf(template).describe('The value of each key field, such as {$args.id}.'),
});

const lookups = mapOf(lookup).transform((byCoordinate, context) => {
  const byField = new Map<string, SettingsOf<typeof lookup>>();
  for (const [coordinate, target] of byCoordinate) {
    const field = /^Query\.(\w+)$/.exec(coordinate)?.[1];
    if (field !== undefined) byField.set(field, target);
    else refuse(context, [coordinate], 'expected a field of Query, written like Query.post');
  }
  return byField;
});

const cdnInvalidation = section({
  enabled: flag.prefault(false).describe('Sends a CDN the labels of each response.'),
  header_name: token('a header name')
    .prefault('Cache-Tag')
    .describe('The response header that carries the labels.'),
  // Labels are percent-encoded, so these characters cannot be kept out of them.
  header_delimiter: textMatching(
    /^(?!.*[A-Za-z\d%])[\x20-\x7e]+$/,
    'a space, or punctuation other than "%"',
  )
    .prefault(',')
    .describe('What separates the labels.'),
  max_bytes: positiveSize
    .prefault(16_384)
    .describe('A response whose labels do not fit in this size is no-store.'),
}).transform(({ enabled, header_name, header_delimiter, max_bytes }) =>
  enabled ? { header: header_name, delimiter: header_delimiter, maxBytes: max_bytes } : undefined,
);

const cachedDirective = section({
  enabled: flag.prefault(false).describe('Offers the @cached directive.'),
  default_ttl: duration
    .optional()
    .describe('The lifetime when @cached names none. The default is 60s.'),
  max_ttl: duration.prefault('300s').describe('The longest lifetime that @cached may ask for.'),
  max_entry_size: positiveSize
    .prefault('100KB')
    .describe('A larger response is served and not stored.'),
  write_rate: section({
    bytes_per_second: positiveSize.prefault('1MB').describe('The sustained rate.'),
    capacity: positiveSize.prefault('10MB').describe('The largest burst.'),
  })
    .prefault({})
    .describe('How fast responses may be stored.'),
}).transform((given, context) => {
  const { max_ttl, default_ttl = Math.min(DEFAULT_CACHED_TTL_MS, max_ttl), write_rate } = given;
  if (default_ttl > max_ttl) {
    return refuse(
      context,
      ['default_ttl'],
      `expected at most max_ttl, which is ${max_ttl / 1000}s`,
    );
  }
  if (!given.enabled) return undefined;
  return {
    defaultTtlMs: default_ttl,
    maxTtlMs: max_ttl,
    maxEntryBytes: given.max_entry_size,
    writeRate: { bytesPerSecond: write_rate.bytes_per_second, capacityBytes: write_rate.capacity },
  };
});

const liveQueries = section({
  enabled: flag.prefault(false).describe('Accepts query @live.'),
  min_interval: delay
    .prefault('100ms')
    .describe('The least time between two runs of a query, which gathers bursts of purges.'),
  poll_interval: delay
    .prefault('5s')
    .describe('How often a query runs if a part of it cannot be cached, or while Redis is down.'),
  max_delay: delay
    .optional()
    .describe(
      'After this long, a result is sent although a purge has overtaken it. By default none is.',
    ),
  max_open: wholeNumber(0)
    .prefault(10_000)
    .describe('The most live queries that one process serves at once.'),
}).transform(({ enabled, min_interval, poll_interval, max_delay, max_open }) =>
  enabled
    ? {
        minIntervalMs: min_interval,
        pollIntervalMs: poll_interval,
        maxDelayMs: max_delay,
        maxOpen: max_open,
      }
    : undefined,
);

export const responseCache = section({
  enabled: flag.prefault(false).describe('Turns the cache on.'),
  debug: flag
    .prefault(false)
    .describe('Answers the header apollo-cache-debugging: true. Not for production.'),
  include_cache_control_header_on_router_response: flag
    .prefault(true)
    .describe('Sends the client a merged Cache-Control.'),
  invalidation: section({
    listen: address
      .optional()
      .describe('The address of the purge endpoint. By default it is served beside GraphQL.'),
    path: urlPath.prefault('/invalidation').describe('The path of the purge endpoint.'),
  })
    .prefault({})
    .describe('Where the purge endpoint is served.'),
  memory: section({
    max_size: size.prefault('256MB').describe('How much memory entries may use. 0 turns that off.'),
  })
    .prefault({})
    .describe('The in-memory store. With Redis, it is the first tier in front of Redis.'),
  max_entry_size: positiveSize.prefault('1MB').describe('A larger value is served and not stored.'),
  subgraph: section({
    all: subgraphCache.prefault({}).describe('The settings that every subgraph starts from.'),
    subgraphs: mapOf(subgraphCache)
      .prefault({})
      .describe(
        'Settings by subgraph name. A block starts as all, and each key that it sets replaces that key whole, so its own redis inherits nothing.',
      ),
  })
    .prefault({})
    .describe('How each subgraph is cached.'),
  key_fields: keyFields
    .prefault({})
    .describe(
      'By type name, the fields that together identify an object. For a type with @key, these are the key fields that Larder always adds. The name default covers the other types without @key: the first of its fields that a type has identifies it, and it is [id, _id, key] unless set.',
    ),
  on_mutation: onMutation.prefault({}).describe('What mutations purge.'),
  lookups: lookups
    .prefault({})
    .describe(
      'Root fields, such as Query.post, that are answered from the entry of an entity. Use it only for a resolver with no permission check of its own.',
    ),
  cdn_invalidation: cdnInvalidation
    .prefault({})
    .describe('Labels by which a CDN can purge responses.'),
  cached_directive: cachedDirective
    .prefault({})
    .describe('The @cached directive, which keeps whole responses.'),
  live_queries: liveQueries
    .prefault({})
    .describe('The @live directive, which sends a result again whenever it has changed.'),
}).transform((given) => {
  const { all, subgraphs } = given.subgraph;
  const cache = {
    enabled: given.enabled,
    debug: given.debug,
    sendsCacheControl: given.include_cache_control_header_on_router_response,
    memoryMaxBytes: given.memory.max_size,
    maxEntryBytes: given.max_entry_size,
    /** A subgraph without a block of its own gets these settings. */
    all: toSubgraphCacheSettings(all, given.enabled),
    /** Each of these is complete, because `all` is already merged in. */
    subgraphs: new Map(
      [...subgraphs].map(([name, own]) => [
        name,
        toSubgraphCacheSettings({ ...all, ...own }, given.enabled),
      ]),
    ),
    keyFields: given.key_fields,
    onMutation: given.on_mutation,
    /** The key is the name of the `Query` field. */
    lookups: given.lookups,
    /** This is absent unless enabled. */
    cdn: given.cdn_invalidation,
    /** This is absent unless enabled. */
    cachedDirective: given.cached_directive,
    /** This is absent unless enabled. */
    liveQueries: given.live_queries,
  };
  return { cache, invalidation: given.invalidation, blocks: given.subgraph };
});

export type CacheSettings = SettingsOf<typeof responseCache>['cache'];
export type CachedDirectiveSettings = SettingsOf<typeof cachedDirective>;
export type LiveQuerySettings = SettingsOf<typeof liveQueries>;
export type Lookup = SettingsOf<typeof lookup>;
