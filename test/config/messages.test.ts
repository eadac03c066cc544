import { describe, expect, test } from 'vitest';
import { errorOf, settingsOf, warningsOf, withAll } from './read.js';

describe('errors', () => {
  test('every fault gets a line, in the order of the file', () => {
    const file = [
      'batching:',
      '  maximumSize: 5',
      'supergraph:',
      '  introspection: yes',
      '  path: graphql',
      'response_cache:',
      '  subgraph:',
      '    all: [enabled]',
    ];
    expect(errorOf(file.join('\n'), { file: 'conf/prod.yaml' }).split('\n')).toEqual([
      'conf/prod.yaml:2: batching.maximumSize: no such key. Did you mean "maximum_size"? The keys are: enabled, mode, maximum_size',
      'conf/prod.yaml:4: supergraph.introspection: expected true or false, got "yes"',
      'conf/prod.yaml:5: supergraph.path: expected a path that starts with "/", in which a segment may be a {parameter} and the end a *, got "graphql"',
      expect.stringMatching(
        /^conf\/prod.yaml:8: response_cache.subgraph.all: expected a mapping with the keys enabled, ttl, .*, got a list$/,
      ),
    ]);
  });

  test('a misspelt key is not also reported as missing from its parent', () => {
    expect(errorOf(withAll({ private_id: { hader: 'x' } }))).toBe(
      'router.yaml: response_cache.subgraph.all.private_id.hader: no such key. Did you mean "header"? The keys are: header, cookie, claim, context, session',
    );
  });

  test('a missing space after a colon does not turn a setting off in silence', () => {
    expect(errorOf('authorization: { require_authentication:true }')).toBe(
      'router.yaml:1: authorization.require_authentication:…: put a space after the colon',
    );
    expect(errorOf('include_subgraph_errors: { subgraphs: { users:false } }')).toBe(
      'router.yaml:1: include_subgraph_errors.subgraphs.users:…: missing: expected true or false',
    );
  });

  test('a fault in merged keys has the line where they are written', () => {
    const file = 'x-shared: &shared\n  timeout: soon\ntraffic_shaping:\n  all:\n    <<: *shared';
    expect(errorOf(file)).toMatch(
      /^router.yaml:2: traffic_shaping.all.timeout: expected a duration/,
    );
  });

  test.each([
    ['csrf: {}\ncsrf: {}', '2: not valid YAML: this key is already set above'],
    [
      'csrf: {}\n---\ncors: {}',
      '2: not valid YAML: a second document starts here, and only one is read',
    ],
    ['csrf:\n\tunsafe_disabled: true', '2: not valid YAML: Tabs are not allowed as indentation'],
    [
      'cors:\n\tmax_age: ${env.A}${env.B}',
      '2: not valid YAML: Tabs are not allowed as indentation',
    ],
    [
      'apq:\n  enabled:\u00a0true\n  router: {}',
      '2: not valid YAML: this line has a no-break space. Retype its spaces',
    ],
    ['```yaml\napq: {}\n```', '1: not valid YAML: remove the Markdown fence'],
    ['cors:\n  origins: *', '2: not valid YAML: Alias cannot be an empty string'],
    [
      'cors: { max_age: ${env.AGE} }',
      '1: not valid YAML: inside { } or [ ], put quotes around a value that has ${...}',
    ],
    [
      'response_cache:\n  lookups:\n    Query.a: { type: A, key: { id: {$args.id} } }',
      '3: not valid YAML: put quotes around a value that starts with "{$"',
    ],
  ])('bad YAML: %j', (file, message) => {
    expect(errorOf(file)).toBe(`router.yaml:${message}`);
  });

  test('anchors that hold themselves, or multiply, are refused', () => {
    const laughs = Array.from({ length: 30 }, (_, n) => `x-${n + 1}: &a${n + 1} [*a${n}, *a${n}]`);
    for (const file of ['cors: &a { policies: [*a] }', ['x-0: &a0 [ha]', ...laughs].join('\n')]) {
      expect(errorOf(file)).toBe(
        'router.yaml: an anchor holds itself or is used too often, or "<<" names no mapping',
      );
    }
  });

  test.each([
    'authentication: { admin_secret: "hunter2\\u00e9" }',
    'authentication: { admin_secret: [hunter2] }',
    'authentication: { admin_secret:hunter2 }',
    'authentication:\n  admin_secret:hunter2',
    'authentication:\n  admin_secret: !hunter2',
    'authentication:\n  admin_secret: *hunter2',
    'authentication:\n  admin_secret: "hunter2',
    'authentication:\n  admin_secret: "a" hunter2',
    'authentication:\n  admin_secret: |hunter2',
    'authentication:\n  admin_secret: a${hunter2}',
    'authentication: { webhook: { url: "ftp://me:hunter2@auth" } }',
    'authentication: { webhook: "http://me:hunter2@auth" }',
    'supergraph: { listen: "${env.SECRET}" }',
    'supergraph: { listen: "redis://:hunter2@a" }',
  ])('no secret shows in the error for %j', (file) => {
    expect(errorOf(file, { env: { SECRET: 'hunter2' } })).not.toContain('hunter2');
  });
});

describe("Apollo Router's other keys", () => {
  const REFUSED =
    'Larder does not have this Apollo Router setting, and ignoring it would drop protection or change answers.';

  test('each harmless one is one warning, and its neighbours still work', () => {
    const file = [
      'health_check: { readiness: { allowed: 5 } }',
      'telemetry: { apollo: { send_headers: all, field_level_instrumentation_sampler: 1 } }',
      'response_cache: { enabled: true, private_queries_buffer_size: 9 }',
      'traffic_shaping: { subgraphs: { posts: { experimental_retry: { ttl: 1s }, timeout: 1s } } }',
      'experimental_chaos: { force_reload: 1m }',
      'server: { http: { header_read_timeout: 5s } }',
      'homepage: { enabled: false, graph_ref: shop@main }',
      'plugins:',
    ].join('\n');
    const ignored = 'ignored: Larder does not have this Apollo Router setting.';
    expect(warningsOf(file)).toEqual([
      `router.yaml:1: health_check.readiness: ${ignored}`,
      `router.yaml:2: telemetry.apollo: ${ignored} Nothing is sent to GraphOS. Only client_name_header is read, for persisted queries.`,
      `router.yaml:3: response_cache.private_queries_buffer_size: ${ignored}`,
      `router.yaml:4: traffic_shaping.subgraphs.posts.experimental_retry: ${ignored} Apollo Router 2 removed it too. Use retry: { attempts: 3 } in its place.`,
      `router.yaml:5: experimental_chaos: ${ignored}`,
      `router.yaml:7: homepage.graph_ref: ${ignored} The page does not link to GraphOS.`,
    ]);
    const { cache, subgraphs } = settingsOf(file);
    expect([cache.enabled, subgraphs.byName.get('posts')?.timeoutMs]).toEqual([true, 1000]);
  });

  test.each([
    ['experimental_mock_subgraphs: { a: { query: { b: 1 } } }', 'experimental_mock_subgraphs'],
  ])('%s is one error', (file, key) => {
    expect(errorOf(file, { env: { ON: 'true' } }).split('\n')).toEqual([
      expect.stringContaining(`router.yaml:1: ${key}: ${REFUSED}`),
    ]);
  });

  test('a misspelling beside them is still an error', () => {
    expect(errorOf('tls: { supergrph: { key: k } }')).toContain(
      'router.yaml:1: tls.supergrph: no such key',
    );
    expect(errorOf('coprocesor: { url: "http://a" }')).toContain('coprocesor: no such key.');
  });
});

describe('warnings', () => {
  test('debug is warned of outside --dev only', () => {
    const file = 'response_cache:\n  debug: true';
    expect(warningsOf(file)).toEqual([
      'router.yaml:2: response_cache.debug: any client can see cache keys, tags and subgraph requests. Turn it off in production.',
    ]);
    expect(warningsOf(file, { dev: true })).toEqual([]);
  });

  test('instruments are warned of until an exporter is enabled', () => {
    const instrumentation = { instruments: { cache: { 'apollo.router.response.cache': true } } };
    expect(warningsOf({ telemetry: { instrumentation } })).toEqual([
      'router.yaml: telemetry.instrumentation.instruments: no exporter sends these metrics. Enable telemetry.exporters.metrics.prometheus or otlp.',
    ]);
    const exporters = { metrics: { prometheus: { enabled: true } } };
    expect(warningsOf({ telemetry: { instrumentation, exporters } })).toEqual([]);
  });

  test.each([
    [withAll({ invalidation: { shared_key: 'k' } }), 'not accepted until "enabled" is true'],
    [withAll({ invalidation: { enabled: true } }), 'no effect without a shared_key'],
    [{ response_cache: { enabled: true, memory: { max_size: 0 } } }, 'without Redis is not cached'],
    [{ response_cache: { cached_directive: { enabled: true } } }, 'nothing is kept until'],
    [{ console: { enabled: true } }, 'nobody can sign in'],
    [{ authorization: { require_authentication: true } }, 'every request is refused'],
  ])('%j cannot do what was meant', (file, message) => {
    expect(warningsOf(file)).toEqual([expect.stringContaining(message)]);
    expect(settingsOf(file).cache.all.sharedKey).toBeUndefined();
  });
});
