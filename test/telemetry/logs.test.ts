import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { hideStrings } from '../../gateway/telemetry/logs/hideStrings.js';
import { httpLog } from '../../gateway/telemetry/logs/requestLog.js';
import { DEFAULT_LOGGING, openLog } from '../../gateway/telemetry/openLog.js';
import { SHARED_KEY } from '../support/gatewayClient.js';
import { startGateway } from '../support/startGateway.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { caching, PRODUCTS, startShop } from './shop.js';

const HOSTILE = 'a"}\n{"level":"error"}\r\x1b[2J\u0085\u2028';

function capture(settings = {}) {
  const lines: string[] = [];
  return {
    lines,
    log: openLog({ ...DEFAULT_LOGGING, ...settings }, { write: (line) => lines.push(line) }),
  };
}

async function start(more = {}) {
  const shop = await startShop();
  const config = { response_cache: caching(), ...more };
  const gateway = await startGateway({ subgraphs: shop.subgraphs, config });
  const details = (wanted: string) =>
    gateway.logs.filter(({ type }) => type === wanted).map(({ detail }) => detail);
  return { ...shop, gateway, details };
}

describe('a line', () => {
  test('is one JSON object, in which any text stays a string', () => {
    const { log, lines } = capture();
    log.info('http-log', { message: 'Request', path: HOSTILE });

    expect(lines).toEqual([expect.stringMatching(/^[ -~]+\n$/)]);
    expect(JSON.parse(lines[0]!)).toEqual({
      timestamp: expect.stringMatching(/^\d{4}-\d\d-\d\dT[\d:.]{12}Z$/),
      level: 'info',
      type: 'http-log',
      detail: { message: 'Request', path: HOSTILE },
    });
  });

  test.each(['json', 'text'])('is the same in %s if its detail comes as JSON', (format) => {
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => void vi.useRealTimers());
    const { log, lines } = capture({ format });
    const detail = { message: 'Request', status: 200 };
    log.info('http-log', detail);
    log.infoJson('http-log', JSON.stringify(detail));
    log.infoJson('query-log', JSON.stringify(detail));
    log.configure({ ...DEFAULT_LOGGING, level: 'warn' });
    log.infoJson('http-log', JSON.stringify(detail));

    expect(lines).toEqual([lines[0], lines[0]]);
  });

  test('of a request keeps any text a string, and nothing of the request before', () => {
    const { log, lines } = capture();
    const { exchangeEnd } = httpLog(log);
    const texts = ['plain', HOSTILE, 'back\\slash', '\x7f', '', 'plain'];
    const numbers = {
      route: 'other',
      status: 404,
      bytesIn: 1,
      bytesOut: 2,
      durationMs: 0.126,
    } as const;
    for (const text of texts) {
      const exchange = { id: text, method: text, path: text, remoteAddress: text, headers: {} };
      exchangeEnd!({ exchange, ...numbers });
    }

    expect(lines.join('')).toMatch(/^([ -~]+\n){6}$/);
    expect(lines.map((line) => JSON.parse(line).detail)).toEqual(
      texts.map((text) => ({
        message: 'Request',
        request_id: text,
        method: text,
        path: text,
        status: 404,
        duration_ms: 0.13,
        bytes_in: 1,
        bytes_out: 2,
        ip: text,
      })),
    );
  });

  test('is readable as text, where nothing can pose as a record or steer the terminal', () => {
    const { log, lines } = capture({ format: 'text' });
    log.warn('http-log', { message: 'Two\nlines\x1b', status: 200, path: '/a', id: HOSTILE });

    expect(lines[0]!.slice(13)).toBe(
      'WARN  http-log Two\n    lines\\u001b status=200 path=/a ' +
        'id="a\\"}\\n{\\"level\\":\\"error\\"}\\r\\u001b[2J\\u0085\\u2028"\n',
    );
  });

  test.each([
    ['debug', ['http-log info', 'query-log info', 'query-log warn', 'query-log error']],
    ['info', ['http-log info', 'query-log warn', 'query-log error']],
    ['warn', ['query-log warn', 'query-log error']],
    ['error', ['query-log error']],
    ['off', []],
  ] as const)('at level %s is written for %j', (level, expected) => {
    const { log, lines } = capture();
    log.configure({ ...DEFAULT_LOGGING, level });
    log.info('http-log', { message: '' });
    for (const write of ['info', 'warn', 'error']) log[write]('query-log', { message: '' });

    const records = lines.map((line) => JSON.parse(line));
    expect(records.map((record) => `${record.type} ${record.level}`)).toEqual(expected);
  });
});

test.each([
  ['{ a(x: "secret", y: 1) }', '{ a(x: "…", y: 1) }'],
  ['{ a(x: "se\\"cret\\\\", y: "#secret") }', '{ a(x: "…", y: "…") }'],
  ['{ a(x: """se\\"""cret "quoted" \n""") b }', '{ a(x: "…") b }'],
  ['# it"s secret\n{ a(x: "secret") }', '\n{ a(x: "…") }'],
  ['{ a(x: "secret\\', '{ a(x: "…"'],
  ['{ a(x: """secret', '{ a(x: "…"'],
])('%j is logged as %j', (document, logged) => {
  expect(hideStrings(document)).toBe(logged);
});

describe('a gateway', () => {
  test('logs each request by its id, with a hash that ignores literals, and no health check', async () => {
    const { gateway, details } = await start();
    await fetch(gateway.urlOf('/health')!);
    const headers = { 'x-request-id': 'from-client' };
    await gateway.query('query One { product(id: 1) { name } }', { headers });
    const second = await gateway.query('query One { product(id: 2) { name } }', { method: 'GET' });

    await expect.poll(() => details('http-log').length).toBe(2);
    const [first, next] = details('http-log');
    expect(first).toEqual({
      message: 'Request',
      request_id: 'from-client',
      method: 'POST',
      path: '/',
      status: 200,
      duration_ms: expect.any(Number),
      bytes_in: expect.any(Number),
      bytes_out: expect.any(Number),
      ip: '127.0.0.1',
      operation_type: 'query',
      operation_name: 'One',
      parameterized_query_hash: expect.any(String),
      outcome: 'success',
    });
    expect(next).toMatchObject({
      request_id: second.headers['x-request-id'],
      path: '/',
      parameterized_query_hash: first!.parameterized_query_hash,
    });
    expect(new Set(gateway.logs.map(({ type }) => type))).not.toContain('query-log');
  });

  test('logs every chosen type, and no secret, credential or value', async () => {
    const hook = await startHttpServer((_, response) => response.end('{"x-hasura-role":"user"}'));
    const { gateway, details } = await start({
      logging: { level: 'debug' },
      authentication: { webhook: { url: `${hook.url}/?key=hidden-hook` } },
      api_limits: { rate_limit: { global: { max_reqs_per_min: 1 } } },
    });
    const query = 'query ($id: ID!) { product(id: $id) { name } b: product(id: "hidden") { id } }';
    const options = {
      variables: { id: 'hidden-variable' },
      headers: { authorization: 'hidden-token', cookie: 'a=hidden-cookie' },
    };
    await gateway.query(query, { ...options, method: 'GET' });
    await gateway.query(query, options);
    await gateway.purge([{ kind: 'entity', type: 'Product', key: { id: 'hidden-variable' } }]);
    await fetch(gateway.urlOf('/health')!);

    await expect.poll(() => details('health-check-log')).toMatchObject([{ status: 200 }]);
    expect(details('query-log')).toMatchObject([
      { query: query.replace('hidden', '…'), role: 'user', outcome: 'success' },
      { outcome: 'refused' },
    ]);
    expect(details('webhook-log')).toMatchObject([{ outcome: 'allowed' }, { status: 200 }]);
    expect(details('api-limit-log')).toMatchObject([{ code: 'rate-limit-exceeded' }]);
    expect(details('response-caching-log')).toMatchObject([
      { message: 'Lookup', subgraph: 'catalog', types: [{ type: 'Query', hits: 0, misses: 2 }] },
      { message: 'Fill', stored: 2 },
      { message: 'Purge', origin: 'endpoint', kinds: ['entity'], count: 1 },
    ]);
    expect(JSON.stringify(gateway.logs)).not.toMatch(new RegExp(`hidden|${SHARED_KEY}`));
  });

  test('logs values when asked to', async () => {
    const logging = { types: ['query-log'], include_variables: true };
    const { gateway, details } = await start({ logging });
    const query = 'query ($id: ID!) { product(id: $id) { id } b: product(id: "2") { id } }';
    await gateway.query(query, { variables: { id: HOSTILE } });

    expect(details('query-log')).toMatchObject([{ query, variables: { id: HOSTILE } }]);
  });

  test('logs a batch as one request', async () => {
    const { gateway, details } = await start({
      batching: { enabled: true, mode: 'batch_http_link' },
    });
    await gateway.post('/', [{ query: `query A ${PRODUCTS}` }, { query: `query B ${PRODUCTS}` }]);

    await expect.poll(() => details('http-log').length).toBe(1);
    const names = details('http-log')[0]!.batch.map((operation) => operation.operation_name);
    expect(names.sort()).toEqual(['A', 'B']);
  });

  test('keeps http-log for requests when a breaker opens and a coprocessor fails', async () => {
    const coprocessor = await startHttpServer((_, response) => response.writeHead(500).end());
    const { gateway, stock, details } = await start({
      traffic_shaping: { all: { circuit_breaker: { enabled: true, min_calls: 1 } } },
      coprocessor: { url: coprocessor.url, supergraph: { response: { body: true } } },
    });
    stock.fail(503);
    await gateway.query(PRODUCTS);

    await expect
      .poll(() => details('http-log'))
      .toMatchObject([{ message: 'Request', status: 500, code: 'INTERNAL_SERVER_ERROR' }]);
    expect(details('subgraph-log')).toContainEqual(expect.objectContaining({ state: 'open' }));
    expect(details('hook-log')).toMatchObject([{ message: expect.stringMatching(/coprocessor/) }]);
  });

  test('warns of a failing subgraph once, not on every request', async () => {
    const { gateway, stock, details } = await start({ logging: { types: [] } });
    stock.fail(503);
    for (let round = 0; round < 3; round++) await gateway.query(PRODUCTS);

    expect(details('subgraph-log')).toMatchObject([{ subgraph: 'stock', status: 503, count: 1 }]);
  });
});
