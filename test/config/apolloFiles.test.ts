// What Apollo Router's files hold beside the keys that Larder has always read.
import Ajv from 'ajv';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import type { RouterConfig } from '../../gateway/config/RouterConfig.js';
import { routerJsonSchema } from '../../gateway/config/routerJsonSchema.js';
import { errorOf, settingsOf, warningsOf } from './read.js';

describe('the shapes of Apollo Router 2.15 and 2.16', () => {
  const operations = [{ propagate: { named: 'x-a' } }];

  test('mean what the older ones do, and fit the JSON Schema', () => {
    const newer: RouterConfig = {
      headers: { all: { request: { operations } }, subgraphs: { a: { request: { operations } } } },
      limits: { max_aliases: 3, router: { max_depth: 4, http_max_request_bytes: 1000 } },
    };
    const older: RouterConfig = {
      headers: { all: { request: operations }, subgraphs: { a: { request: operations } } },
      limits: { max_aliases: 3, max_depth: 4, http_max_request_bytes: 1000 },
    };
    const { limits, subgraphs } = settingsOf(older);
    expect(settingsOf(newer)).toMatchObject({ limits, subgraphs });
    expect(new Ajv().validate(routerJsonSchema(), newer)).toBe(true);
  });

  test('an empty limits.router leaves the older keys in force', () => {
    const { limits } = settingsOf('limits: { parser_max_tokens: 5, warn_only: true, router: {} }');
    expect(limits).toMatchObject({ parserMaxTokens: 5, warnOnly: true });
  });

  test('masking is a warning', () => {
    const file = `headers:
      all:
        request: { masking: { sensitive_headers: [x-a] } }
        response: { masking: { enabled: true } }`;
    expect(warningsOf(file)).toEqual([
      expect.stringMatching(/:3: headers.all.request.masking: ignored: .* logs no header's value/),
      expect.stringContaining(':4: headers.all.response.masking: ignored: '),
    ]);
    expect(new Ajv().validate(routerJsonSchema(), parse(file))).toBe(true);
  });

  test('messages name a key as it was written', () => {
    expect(errorOf('limits: { router: { max_depth: x } }')).toContain(
      ': limits.router.max_depth: expected a whole number',
    );
    expect(errorOf('headers: { all: { request: { operations: [remove: {}] } } }')).toContain(
      ': headers.all.request.operations[0].remove: expected exactly one',
    );
    expect(errorOf('headers: { all: { request: { operation: [] } } }')).toContain(
      'Did you mean "operations"?',
    );
    const insert = { name: 'a', from_context: 'b' };
    expect(warningsOf({ headers: { all: { request: { operations: [{ insert }] } } } })).toEqual([
      expect.stringContaining(': headers.all.request.operations[0].insert.from_context: '),
    ]);
  });
});

describe('preview_entity_cache', () => {
  test('is read as the response cache', () => {
    const file = `preview_entity_cache:
      enabled: true
      invalidation: { listen: 127.0.0.1:4001, path: /purge, scan_count: 10 }
      subgraph:
        all:
          redis: { urls: [redis://a], ttl: 5m, timeout: 5ms }
          invalidation: { enabled: true }
        subgraphs: { posts: { ttl: 10s }, users: { enabled: false } }`;
    const { cache, invalidation } = settingsOf(file);
    expect(cache.all).toMatchObject({ enabled: true, ttlMs: 300_000, redis: {} });
    expect(cache.subgraphs.get('posts')?.ttlMs).toBe(10_000);
    expect(cache.subgraphs.get('users')?.enabled).toBe(false);
    expect(invalidation.path).toBe('/purge');
    expect(warningsOf(file).map((line) => line.split(': ', 2).join(' '))).toEqual([
      'router.yaml:1 preview_entity_cache',
      'router.yaml:3 preview_entity_cache.invalidation.scan_count',
      'router.yaml:6 preview_entity_cache.subgraph.all.redis.timeout',
      'router.yaml:7 preview_entity_cache.subgraph.all.invalidation',
    ]);
  });

  test('gives way to the response cache when it is off, and cannot be on beside it', () => {
    const file = (enabled: boolean) => ({
      preview_entity_cache: { enabled },
      response_cache: { enabled: true },
    });
    expect(settingsOf(file(false)).cache.enabled).toBe(true);
    expect(errorOf(file(true))).toContain('response_cache is enabled too. Keep one.');
  });
});

test.each([
  ['rhai: {}', 'rhai: Larder does not run Rhai scripts. Put its logic in a module under "hooks"'],
  ['plugins: { acme.auth: }', 'plugins.acme.auth: Larder does not run Rust plugins. Put its logic'],
  ['connectors: { sources: { a.b: {} } }', 'connectors: Larder does not have connectors. Serve'],
  [
    'demand_control: { enabled: true }',
    'demand_control: Larder does not have demand control. Bound',
  ],
  ['server: { listen: 0.0.0.0:80 }', 'older Apollo Router. It is now supergraph.listen.'],
  ['telemetry: { tracing: { otlp: {} } }', 'It is now telemetry.exporters.tracing.'],
  ['health-check: { enabled: true }', 'It is now health_check.'],
  [
    'telemetry: { instrumentation: { instruments: { cache: { apollo.router.respons.cache: true } } } }',
    'Did you mean',
  ],
])('%s is one error, with a next step', (file, message) => {
  expect(errorOf(file).split('\n')).toEqual([expect.stringContaining(message)]);
});

test.each([
  'connectors: { debug_extensions: false }',
  'reload: { max_retries: 5 }',
  'response_cache: { subgraph: { all: { invalidation: { indexes: { type: false } } } } }',
  'demand_control: { enabled: false, mode: enforce }',
  'plugins: { experimental.record: { enabled: false } }',
  'plugins: { experimental.expose_query_plan: true }',
  'experimental_hoist_orphan_errors: { all: { enabled: true } }',
  'limits: { router: { http1_max_request_buf_size: 1MB } }',
  'supergraph: { listen: "${LISTEN:-127.0.0.1:80}" }',
])('%s is one warning', (file) => {
  expect(warningsOf(file)).toHaveLength(1);
});

test('cache instruments that Larder cannot fill are left out, each with a warning', () => {
  const attributes = { status: { subgraph_response_status: 'code' }, team: 'shop' };
  const cache = {
    'acme.hits': { type: 'counter' },
    'apollo.router.response.cache': { attributes },
  };
  const exporters = { metrics: { prometheus: { enabled: true } } };
  const file = { telemetry: { exporters, instrumentation: { instruments: { cache } } } };
  expect(warningsOf(file)).toHaveLength(2);
  expect(settingsOf(file).telemetry.metrics.cacheInstrument?.attributes).toEqual([
    { name: 'team', value: 'constant', argument: 'shop' },
  ]);
});

test('subscription.enable_deduplication is still read', () => {
  const { deduplication } = settingsOf(
    'subscription: { enable_deduplication: false }',
  ).subscription;
  expect(deduplication.all.enabled).toBe(false);
});

test("an exporter's own sampler lowers the share, and empty TLS keys are absent", () => {
  const otlp = {
    enabled: true,
    sampler: 0.1,
    grpc: { ca: '', cert: '', key: '', domain_name: '' },
  };
  const tracing = { common: { sampler: 0.5 }, otlp };
  expect(settingsOf({ telemetry: { exporters: { tracing } } }).telemetry.tracing).toMatchObject({
    sampleRatio: 0.1,
    otlp: { tls: undefined },
  });
});

test("the entity cache's redis.ttl comes after the ttl of all", () => {
  const subgraph = {
    all: { ttl: '5s' },
    subgraphs: { a: { redis: { urls: ['redis://a'], ttl: '24h' } } },
  };
  const { cache } = settingsOf({ preview_entity_cache: { enabled: true, subgraph } });
  expect(cache.subgraphs.get('a')?.ttlMs).toBe(5000);
});

test('the keys of a feature that says enabled: false are not read', () => {
  const file = {
    subscription: {
      enabled: false,
      max_buffer_size: '1KB',
      mode: { callback: { public_url: '${env.UNSET:-}' } },
    },
    persisted_queries: { enabled: false, safelist: { enabled: true } },
    preview_file_uploads: { enabled: false, protocols: { multipart: { mode: 'buffer' } } },
  };
  expect(settingsOf(file).subscription).toMatchObject({ enabled: false, maxBufferBytes: 1000 });
  expect(warningsOf(file)).toEqual([expect.stringContaining('safelist: no operation is refused')]);
});
