import { listOf, mapOf, refuse, refusing, section } from '../schema/collections.js';
import { address, token, urlPath } from '../schema/network.js';
import { duration, positiveSize, size } from '../schema/quantities.js';
import { flag, graphqlName, text, textMatching } from '../schema/scalars.js';
import type { CachedDirectiveSettings, CacheSettings, Lookup } from '../settings/cache.js';
import { parseArgumentTemplate } from '../template.js';
import { onMutation } from './onMutation.js';
import { subgraphCache, toSubgraphCacheSettings } from './subgraphCache.js';

const DEFAULT_KEY_FIELDS = ['id', '_id', 'key'];
const DEFAULT_CACHED_TTL_MS = 60_000;

const keyFields = mapOf(listOf(graphqlName)).transform((lists): CacheSettings['keyFields'] => ({
  default: lists.get('default') ?? DEFAULT_KEY_FIELDS,
  byType: new Map([...lists].filter(([name]) => name !== 'default')),
}));

const template = text.transform((format, context) =>
  refusing(context, [], () => parseArgumentTemplate(format)),
);

const lookups = mapOf(section({ type: graphqlName, key: mapOf(template) })).transform(
  (byCoordinate, context) => {
    const byField = new Map<string, Lookup>();
    for (const [coordinate, lookup] of byCoordinate) {
      const field = /^Query\.(\w+)$/.exec(coordinate)?.[1];
      if (field !== undefined) byField.set(field, lookup);
      else refuse(context, [coordinate], 'expected a field of Query, written like Query.post');
    }
    return byField;
  },
);

const cdnInvalidation = section({
  enabled: flag.prefault(false),
  header_name: token('a header name').prefault('Cache-Tag'),
  // Labels are percent-encoded, so these characters cannot be kept out of them.
  header_delimiter: textMatching(
    /^(?!.*[A-Za-z\d%])[\x20-\x7e]+$/,
    'a space, or punctuation other than "%"',
  ).prefault(','),
  max_bytes: positiveSize.prefault(16_384),
}).transform(({ enabled, header_name, header_delimiter, max_bytes }): CacheSettings['cdn'] =>
  enabled ? { header: header_name, delimiter: header_delimiter, maxBytes: max_bytes } : undefined,
);

const cachedDirective = section({
  enabled: flag.prefault(false),
  default_ttl: duration.optional(),
  max_ttl: duration.prefault('300s'),
  max_entry_size: positiveSize.prefault('100KB'),
  write_rate: section({
    bytes_per_second: positiveSize.prefault('1MB'),
    capacity: positiveSize.prefault('10MB'),
  }).prefault({}),
}).transform((given, context): CachedDirectiveSettings | undefined => {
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

export const responseCache = section({
  enabled: flag.prefault(false),
  debug: flag.prefault(false),
  include_cache_control_header_on_router_response: flag.prefault(true),
  invalidation: section({
    listen: address.optional(),
    path: urlPath.prefault('/invalidation'),
  }).prefault({}),
  memory: section({ max_size: size.prefault('256MB') }).prefault({}),
  max_entry_size: positiveSize.prefault('1MB'),
  subgraph: section({
    all: subgraphCache.prefault({}),
    subgraphs: mapOf(subgraphCache).prefault({}),
  }).prefault({}),
  key_fields: keyFields.prefault({}),
  on_mutation: onMutation.prefault({}),
  lookups: lookups.prefault({}),
  cdn_invalidation: cdnInvalidation.prefault({}),
  cached_directive: cachedDirective.prefault({}),
}).transform((given) => {
  const { all, subgraphs } = given.subgraph;
  const cache: CacheSettings = {
    enabled: given.enabled,
    debug: given.debug,
    sendsCacheControl: given.include_cache_control_header_on_router_response,
    memoryMaxBytes: given.memory.max_size,
    maxEntryBytes: given.max_entry_size,
    all: toSubgraphCacheSettings(all, given.enabled),
    subgraphs: new Map(
      [...subgraphs].map(([name, own]) => [
        name,
        toSubgraphCacheSettings({ ...all, ...own }, given.enabled),
      ]),
    ),
    keyFields: given.key_fields,
    onMutation: given.on_mutation,
    lookups: given.lookups,
    cdn: given.cdn_invalidation,
    cachedDirective: given.cached_directive,
  };
  return { cache, invalidation: given.invalidation, blocks: given.subgraph };
});
