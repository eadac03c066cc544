import { describe, expect, test } from 'vitest';
import { errorOf, settingsOf, withAll } from './read.js';

describe('response_cache', () => {
  test('is off by default, for every subgraph', () => {
    const { cache, invalidation } = settingsOf('');
    expect(invalidation).toEqual({ path: '/invalidation' });
    expect(cache).toEqual({
      enabled: false,
      debug: false,
      sendsCacheControl: true,
      memoryMaxBytes: 256_000_000,
      maxEntryBytes: 1_000_000,
      all: {
        enabled: false,
        ttlMs: 86_400_000,
        staleWhileRevalidateMs: 0,
        staleIfErrorMs: 0,
        mode: 'serve',
        fieldReuse: true,
        writeThrough: false,
        ignoreHeaders: [],
        addsKeys: true,
      },
      subgraphs: new Map(),
      keyFields: { default: ['id', '_id', 'key'], byType: new Map() },
      onMutation: { default: 'entity', rules: [] },
      lookups: new Map(),
    });
  });

  test('reads every key', () => {
    const { cache, invalidation } = settingsOf(`
      response_cache:
        enabled: true
        debug: true
        include_cache_control_header_on_router_response: false
        invalidation: { listen: '0.0.0.0:4005', path: /purge }
        memory: { max_size: 1GiB }
        max_entry_size: 2048
        subgraph:
          all:
            ttl: 60
            max_ttl: 1h 30m
            force_ttl: 30s
            private_id: { header: X-User }
            stale_while_revalidate: 5s
            stale_if_error: 10m
            mode: shadow
            field_reuse: false
            write_through: true
            ignore_headers: [X-Screen]
            add_keys: false
            invalidation: { enabled: true, shared_key: secret }
        key_fields: { default: [uuid], Page: [site, slug] }
        lookups: { Query.post: { type: Post, key: { id: '{$args.id}' } } }
        on_mutation:
          default: none
          rules:
            'publish*': list
            deletePost:
              purge: type
              invalidate: [{ kind: entity, type: Post, key: { id: '{$args.id}' }, soft: True }]
        cdn_invalidation: { enabled: true, header_name: Surrogate-Key, header_delimiter: ' ', max_bytes: 8KB }
        cached_directive:
          { enabled: true, default_ttl: 5s, max_ttl: 9s, max_entry_size: 1KB, write_rate: { bytes_per_second: 2KB, capacity: 3KB } }
    `);
    expect(invalidation).toEqual({ listen: { host: '0.0.0.0', port: 4005 }, path: '/purge' });
    expect(cache).toEqual({
      enabled: true,
      debug: true,
      sendsCacheControl: false,
      memoryMaxBytes: 2 ** 30,
      maxEntryBytes: 2048,
      all: {
        enabled: true,
        ttlMs: 60_000,
        maxTtlMs: 5_400_000,
        forceTtlMs: 30_000,
        privateId: { from: 'header', name: 'x-user' },
        staleWhileRevalidateMs: 5000,
        staleIfErrorMs: 600_000,
        mode: 'shadow',
        fieldReuse: false,
        writeThrough: true,
        ignoreHeaders: ['x-screen'],
        addsKeys: false,
        sharedKey: 'secret',
      },
      subgraphs: new Map(),
      keyFields: { default: ['uuid'], byType: new Map([['Page', ['site', 'slug']]]) },
      lookups: new Map([
        ['post', { type: 'Post', key: new Map([['id', [{ variable: 'args', path: ['id'] }]]]) }],
      ]),
      onMutation: {
        default: 'none',
        rules: [
          { pattern: 'publish*', purge: 'list', invalidate: [] },
          {
            pattern: 'deletePost',
            purge: 'type',
            invalidate: [{ kind: 'entity', type: 'Post', key: { id: '{$args.id}' }, soft: true }],
          },
        ],
      },
      cdn: { header: 'Surrogate-Key', delimiter: ' ', maxBytes: 8000 },
      cachedDirective: {
        defaultTtlMs: 5000,
        maxTtlMs: 9000,
        maxEntryBytes: 1000,
        writeRate: { bytesPerSecond: 2000, capacityBytes: 3000 },
      },
    });
  });

  test("a subgraph's block starts as all, and each key that it sets replaces that key whole", () => {
    const { subgraphs } = settingsOf(`
      response_cache:
        enabled: true
        subgraph:
          all:
            enabled: false
            ttl: 1m
            invalidation: { enabled: true, shared_key: everything }
            redis: { urls: ['redis://shared'], namespace: ours }
          subgraphs:
            posts: { enabled: true, redis: { urls: ['redis://own'] } }
            users: { ttl: 5m, invalidation: { enabled: false }, redis: { urls: [] } }
    `).cache;
    expect(subgraphs.get('posts')).toMatchObject({
      enabled: true,
      ttlMs: 60_000,
      sharedKey: 'everything',
      redis: { nodes: [{ host: 'own', port: 6379 }], namespace: undefined },
    });
    expect(subgraphs.get('users')).toMatchObject({
      enabled: false,
      ttlMs: 300_000,
      sharedKey: undefined,
      redis: undefined,
    });
  });

  test('no subgraph is cached while the whole is off, but its Redis is kept for rate limits', () => {
    const subgraph = {
      all: { redis: { urls: ['redis://a'] } },
      subgraphs: { a: { enabled: true } },
    };
    const { cache } = settingsOf({ response_cache: { subgraph } });
    expect(cache.subgraphs.get('a')?.enabled).toBe(false);
    expect(cache.all.redis?.topology).toBe('single');
  });

  test('preview_response_cache is the same key', () => {
    const settings = settingsOf('csrf: {}\npreview_response_cache:\n  enabled: true');
    expect(settings.cache.all.enabled).toBe(true);
    expect(settings.locate(settings.pathAsWritten(['response_cache', 'enabled']))).toBe(
      'router.yaml:3',
    );
    expect(errorOf('response_cache: {}\npreview_response_cache: {}')).toBe(
      'router.yaml:2: preview_response_cache: this is the older name of response_cache, which is set too. Keep one.',
    );
  });

  test.each([
    ['sub', { from: 'identity', name: 'sub' }],
    [{ cookie: 'SID' }, { from: 'cookie', name: 'SID' }],
    [{ claim: 'orgId' }, { from: 'claim', name: 'orgId' }],
    [{ session: 'X-Hasura-User-Id' }, { from: 'session', name: 'x-hasura-user-id' }],
  ])('private_id: %j', (private_id, source) => {
    expect(settingsOf(withAll({ private_id })).cache.all.privateId).toEqual(source);
  });

  test("@cached's default lifetime stays under a lower maximum", () => {
    const cached_directive = { enabled: true, max_ttl: '10s' };
    const { cache } = settingsOf({ response_cache: { cached_directive } });
    expect(cache.cachedDirective?.defaultTtlMs).toBe(10_000);
  });

  test.each([
    [
      'subgraph: { all: { private_id: { header: a, cookie: b } } }',
      'subgraph.all.private_id: expected exactly one of header, cookie, claim, session and context',
    ],
    [
      'subgraph: { all: { invalidation: { enabled: true, shared_key: "" } } }',
      'subgraph.all.invalidation.shared_key: expected a secret that is not empty, on one line of ASCII text, got empty text',
    ],
    [
      'subgraph: { all: { invalidation: { enabled: true, shared_key: } } }',
      'subgraph.all.invalidation.shared_key: missing: expected a secret that is not empty, on one line of ASCII text',
    ],
    [
      'lookups: { post: { type: Post, key: { id: "1" } } }',
      'lookups.post: expected a field of Query, written like Query.post',
    ],
    [
      'lookups: { Query.post: { type: Post, key: { id: "{$key.id}" } } }',
      'lookups.Query.post.key.id: expected {$args.name}, got {$key.id}',
    ],
    [
      'on_mutation: { rules: { edit: lists } }',
      'on_mutation.rules.edit: expected none, entity, list or type, got "lists". Did you mean "list"?',
    ],
    [
      'on_mutation: { rules: { Mutation.edit: list } }',
      'on_mutation.rules.Mutation.edit: expected a mutation\'s name, with "*" for any text',
    ],
    [
      'on_mutation: { rules: { edit: { invalidate: [{ kind: type }] } } }',
      'on_mutation.rules.edit.invalidate[0].type: missing: expected a string that is not empty',
    ],
    [
      'on_mutation: { rules: { edit: { invalidate: [{ kind: cache_tag, cache_tag: "p-{$args.id" }] } } }',
      'on_mutation.rules.edit.invalidate[0].cache_tag: a "{" is not closed',
    ],
    [
      'cached_directive: { default_ttl: 10m }',
      'cached_directive.default_ttl: expected at most max_ttl, which is 300s',
    ],
    [
      'cdn_invalidation: { header_delimiter: x }',
      'cdn_invalidation.header_delimiter: expected a space, or punctuation other than "%", got "x"',
    ],
  ])('refuses %s', (yaml, message) => {
    expect(errorOf(`response_cache:\n  ${yaml}`)).toBe(`router.yaml:2: response_cache.${message}`);
  });
});

describe('quantities', () => {
  test.each([
    ['150ms', 150],
    ['30s', 30_000],
    ['1h 30m', 5_400_000],
    ['1h30m', 5_400_000],
    ['2 days', 172_800_000],
    ['1.5', 1500],
    [0, 0],
  ])('the duration %j is %d ms', (ttl, expected) => {
    expect(settingsOf(withAll({ ttl })).cache.all.ttlMs).toBe(expected);
  });

  test.each(['-1s', '', 's', '5 parsecs', '1h 30', '1,5s', '1e99', true])(
    '%j is no duration',
    (ttl) => {
      expect(errorOf(withAll({ ttl }))).toContain('ttl: expected a duration such as 150ms');
    },
  );

  test.each([
    ['256MB', 256_000_000],
    ['1.5 kb', 1500],
    ['2MiB', 2_097_152],
    ['1_000', 1000],
    [0, 0],
  ])('the size %j is %d bytes', (max_size, expected) => {
    const { cache } = settingsOf({ response_cache: { memory: { max_size } } });
    expect(cache.memoryMaxBytes).toBe(expected);
  });

  test.each([0, '30d'])('a timeout of %j would fire at once, and is refused', (timeout) => {
    expect(errorOf({ traffic_shaping: { all: { timeout } } })).toContain('from 1ms to 24d');
  });
});
