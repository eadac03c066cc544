import { describe, expect, test } from 'vitest';
import { errorOf, settingsOf } from './read.js';

test("an empty file has Apollo Router's defaults", () => {
  expect(settingsOf('# nothing yet\n')).toMatchObject({
    dev: false,
    server: {
      listen: { host: '127.0.0.1', port: 4000 },
      paths: ['/', '/graphql', '/v1/graphql'],
      introspection: false,
      timeoutMs: 30_000,
    },
    health: { listen: { host: '127.0.0.1', port: 8088 }, path: '/health' },
    cors: [],
    csrf: {
      enabled: true,
      requiredHeaders: ['x-apollo-operation-name', 'apollo-require-preflight'],
    },
    apq: { enabled: true },
    batching: { enabled: false },
    limits: { maxRequestBytes: 2_000_000, parserMaxTokens: 15_000, parserMaxRecursion: 500 },
    subgraphs: { all: { headerRules: [], includesErrors: false, timeoutMs: 30_000 } },
    logging: { level: 'info', types: ['startup', 'http-log', 'stream-log'] },
    console: { enabled: false, requiresKey: true },
  });
});

test('the keys of the server are read', () => {
  const settings = settingsOf(`
    supergraph: { listen: '[::1]:80', path: /api, introspection: true }
    homepage: { enabled: false }
    health_check: { enabled: false }
    traffic_shaping: { router: { timeout: 3s } }
    csrf: { unsafe_disabled: true, required_headers: [X-Mine] }
    apq: { enabled: false, router: { cache: { in_memory: { limit: 7 } } } }
    batching: { enabled: true, mode: batch_http_link, maximum_size: 4 }
    logging: { level: warn, types: [query-log], format: text, include_variables: true }
    limits:
      http_max_request_bytes: 1
      http1_max_request_headers: 2
      http_request_receive_timeout: 3ms
      max_variable_depth: 4
      max_subgraph_response_bytes: 5
      parser_max_tokens: 6
      parser_max_recursion: 7
      planning_timeout: 8ms
      planning_queue_length: 9
      max_depth: 10
      max_height: 11
      max_aliases: 12
      max_root_fields: 13
      warn_only: true
  `);
  expect(settings).toMatchObject({
    server: {
      listen: { host: '::1', port: 80 },
      paths: ['/api'],
      introspection: true,
      homepage: false,
      timeoutMs: 3000,
    },
    health: undefined,
    csrf: { enabled: false, requiredHeaders: ['x-mine'] },
    apq: { enabled: false, maxEntries: 7 },
    batching: { enabled: true, maxSize: 4 },
    logging: { level: 'warn', types: ['query-log'], format: 'text', includesVariables: true },
    limits: {
      maxRequestBytes: 1,
      maxHeaderCount: 2,
      requestReceiveTimeoutMs: 3,
      maxVariableDepth: 4,
      maxSubgraphResponseBytes: 5,
      parserMaxTokens: 6,
      parserMaxRecursion: 7,
      planningTimeoutMs: 8,
      planningQueueLength: 9,
      maxDepth: 10,
      maxHeight: 11,
      maxAliases: 12,
      maxRootFields: 13,
      warnOnly: true,
    },
  });
});

describe('flags', () => {
  test('--dev turns on introspection, subgraph errors, the debugger, the console and Sandbox', () => {
    expect(settingsOf('supergraph: { introspection: false }', { dev: true })).toMatchObject({
      server: { introspection: true },
      subgraphs: { all: { includesErrors: true } },
      cache: { debug: true },
      console: { enabled: true, requiresKey: false },
      cors: [{ anyOrigin: false, origins: ['https://studio.apollographql.com'] }],
    });
  });

  test('--listen and --log beat the file', () => {
    const file = 'supergraph: { listen: "127.0.0.1:1" }\nlogging: { level: error }';
    const { server, logging } = settingsOf(file, { listen: 'localhost:0', logLevel: 'TRACE' });
    expect([server.listen, logging.level]).toEqual([{ host: 'localhost', port: 0 }, 'debug']);
  });

  test.each([
    ['hyper=off,apollo_router=debug', 'debug'],
    ['warn,hyper=trace', 'warn'],
  ])("Apollo Router's log filter %s means %s", (logLevel, level) => {
    expect(settingsOf('', { logLevel }).logging.level).toBe(level);
  });

  test('a bad flag is named', () => {
    expect(errorOf('', { listen: '4000' })).toBe(
      '--listen: expected host:port, such as 127.0.0.1:4000, got "4000"',
    );
    expect(errorOf('', { logLevel: 'debgu' })).toBe(
      '--log: expected trace, debug, info, warn, error or off, got "debgu". Did you mean "debug"?',
    );
  });
});

describe('calls to subgraphs', () => {
  test("a subgraph's header rules follow those of all, and its other keys replace theirs", () => {
    const { all, byName } = settingsOf(`
      headers:
        all:
          request:
            - propagate: { matching: '^x-' }
            - remove: { named: X-Secret }
        subgraphs:
          users:
            request:
              - propagate: { named: Cookie, rename: X-Cookie, default: none }
              - insert: { name: X-Version, value: 1.10 }
              - insert: { name: x-user, from_session: X-Hasura-User-Id }
              - insert: { name: x-org, from_claim: orgId }
              - remove: { matching: legacy }
      override_subgraph_url: { posts: 'http://posts:4002/graphql' }
      include_subgraph_errors: { all: true, subgraphs: { users: false } }
      traffic_shaping: { all: { timeout: 5s }, subgraphs: { posts: { timeout: 1s } } }
    `).subgraphs;
    const shared = [
      { kind: 'propagateMatching', matching: /^x-/i },
      { kind: 'remove', named: 'x-secret' },
    ];
    expect(all).toMatchObject({ headerRules: shared, includesErrors: true, timeoutMs: 5000 });
    expect(Object.fromEntries(byName)).toEqual({
      posts: { ...all, url: 'http://posts:4002/graphql', timeoutMs: 1000 },
      users: {
        ...all,
        headerRules: [
          ...shared,
          { kind: 'propagate', named: 'cookie', rename: 'x-cookie', default: 'none' },
          { kind: 'insert', name: 'x-version', value: '1.10' },
          { kind: 'insertFromSession', name: 'x-user', variable: 'x-hasura-user-id' },
          { kind: 'insertFromClaim', name: 'x-org', claim: 'orgId' },
          { kind: 'removeMatching', matching: /legacy/i },
        ],
        includesErrors: false,
        timeoutMs: 5000,
      },
    });
  });

  test.each([
    [
      { propagate: { named: 'a' }, remove: { named: 'b' } },
      ': expected exactly one of propagate, insert and remove',
    ],
    [{ propagate: {} }, '.propagate: expected exactly one of named and matching'],
    [
      { propagate: { matching: 'a', rename: 'b' } },
      '.propagate.rename: this goes with named, not with matching',
    ],
    [
      { propagate: { matching: '*' } },
      '.propagate.matching: expected a regular expression, but a "*" repeats nothing',
    ],
    [{ remove: { named: 'a b' } }, '.remove.named: expected a header name, got "a b"'],
    [
      { insert: { name: 'a' } },
      '.insert: expected exactly one of value, path, from_session, from_claim and from_context',
    ],
    [
      { insert: { name: 'a', value: 'b\r\nc: d' } },
      '.insert.value: expected a header value: one line of Latin-1 text',
    ],
  ])('refuses the rule %j', (rule, message) => {
    expect(errorOf({ headers: { all: { request: [rule] } } })).toBe(
      `router.yaml: headers.all.request[0]${message}`,
    );
  });
});

describe('cors', () => {
  test('a policy inherits from the top, and every exact origin is tried before any pattern', () => {
    const { cors } = settingsOf(`
      cors:
        allow_credentials: true
        allow_headers: [Content-Type]
        max_age: 1h
        policies:
          - match_origins: ['^https://.*[.]example[.]com$']
          - { origins: ['https://App.example.com:443'], allow_credentials: false, methods: [post], expose_headers: [ETag] }
    `);
    const inherited = { anyOrigin: false, allowHeaders: ['content-type'], maxAgeSeconds: 3600 };
    expect(cors).toEqual([
      {
        ...inherited,
        origins: ['https://app.example.com'],
        matchOrigins: [],
        allowCredentials: false,
        methods: ['POST'],
        exposeHeaders: ['etag'],
      },
      {
        ...inherited,
        origins: [],
        matchOrigins: [/^https:\/\/.*[.]example[.]com$/],
        allowCredentials: true,
        methods: ['GET', 'POST', 'OPTIONS'],
        exposeHeaders: [],
      },
    ]);
  });

  test('the older top-level origins, and allow_any_origin, each make a policy', () => {
    expect(settingsOf({ cors: { origins: ['http://a:3000'] } }).cors).toMatchObject([
      { anyOrigin: false, origins: ['http://a:3000'] },
    ]);
    expect(settingsOf({ cors: { allow_any_origin: true } }).cors).toMatchObject([
      { anyOrigin: true },
    ]);
  });

  test.each([
    [{ origins: ['*'] }, 'origins[0]: for every origin, set cors.allow_any_origin: true'],
    [{ origins: ['https://*.a.com'] }, 'origins[0]: a pattern belongs in match_origins'],
    [
      { policies: [{ origins: ['https://a.com/'] }] },
      'policies[0].origins[0]: expected an origin such as https://example.com, with no path or trailing slash',
    ],
    [
      { allow_any_origin: true, allow_credentials: true },
      'allow_credentials: cannot be combined with allow_any_origin. List the origins instead.',
    ],
    [
      { allow_credentials: true, allow_headers: ['*'] },
      'allow_credentials: cannot be combined with "*" among headers or methods',
    ],
  ])('refuses %j', (cors, message) => {
    expect(errorOf({ cors })).toBe(`router.yaml: cors.${message}`);
  });
});
