import { describe, expect, test, vi } from 'vitest';
import { embedGateway } from '../support/embedGateway.js';
import type { RouterConfig } from '../support/endpoints.js';
import { startGateway } from '../support/startGateway.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { ACCEPT, FORMATS, openDeferred, queryInParts } from './deferredParts.js';
import { startLibrary } from './library.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

const CACHED = { response_cache: { enabled: true } };
const STARS = '{ book(id: 1) { title ... @defer { stars } } }';
const codesOf = (errors: any[]) => errors.map(({ extensions }) => extensions?.code);

async function start(config: RouterConfig = {}, hooks?: object[]) {
  const library = await startLibrary();
  const gateway = await embedGateway({
    subgraphs: library.subgraphs,
    config: { include_subgraph_errors: { all: true }, ...config },
    hooks,
  });
  const outcomes: string[] = [];
  gateway.events.on('operation', ({ outcome }) => void outcomes.push(outcome));
  return { ...library, gateway, url: gateway.url, outcomes };
}

describe('the formats', () => {
  const query = '{ all: books { id ...F @defer(label: "f") } } fragment F on Book { id s: stars }';

  test('20220824 has one item for each object, with all that the fragment selects', async () => {
    const { url } = await start();
    const response = await openDeferred(url, query);
    expect(response.headers).toMatchObject({
      'content-type': 'multipart/mixed;boundary="graphql";deferSpec=20220824',
      'cache-control': 'no-store',
    });
    expect((await response.merged()).parts).toEqual([
      { data: { all: [{ id: '1' }, { id: '2' }] }, hasNext: true },
      {
        hasNext: false,
        incremental: [
          { data: { id: '1', s: 3 }, path: ['all', 0], label: 'f' },
          { data: { id: '2', s: 4 }, path: ['all', 1], label: 'f' },
        ],
      },
    ]);
  });

  test('v0.2 announces each fragment, and sends a field once', async () => {
    const { url } = await start();
    const overlapping =
      '{ book(id: 1) { id } ... @defer(label: "f") { book(id: 1) { id stars } } }';
    expect((await queryInParts(url, overlapping, { format: 'v0.2' })).parts).toEqual([
      { data: { book: { id: '1' } }, pending: [{ id: '0', path: [], label: 'f' }], hasNext: true },
      {
        hasNext: false,
        incremental: [{ id: '0', subPath: ['book'], data: { stars: 3 } }],
        completed: [{ id: '0' }],
      },
    ]);
  });

  test.for(FORMATS)(
    '%s: a null stops at its fragment, and drops those inside it',
    async (format) => {
      const { url } = await start();
      const failing = '{ books { id ... @defer { verdict ... @defer { copies } } } }';
      expect(await queryInParts(url, failing, { format })).toMatchObject({
        data: { books: [{ id: '1', verdict: 'Good', copies: 10 }, { id: '2' }] },
        errors: [{ message: 'Nobody has finished it.', path: ['books', 1, 'verdict'] }],
        failedPaths: [['books', 1]],
      });
    },
  );

  test.for(FORMATS)(
    '%s: a denied field and a failed subgraph have their errors in their fragments',
    async (format) => {
      const { url, reviews } = await start();
      reviews.fail();
      const denied = '{ book(id: 1) { title ... @defer { cost } ... @defer { stars } } }';
      const { parts, data, errors } = await queryInParts(url, denied, { format });
      expect(parts[0].errors).toBeUndefined();
      expect(data).toEqual({ book: { title: 'Emma', cost: null, stars: null } });
      expect(codesOf(errors)).toEqual(['UNAUTHORIZED_FIELD_OR_TYPE', 'SUBREQUEST_HTTP_ERROR']);
    },
  );

  test.for([
    [
      'is turned off',
      '{ book(id: 1) { ... @defer(if: false) { stars } } }',
      { book: { stars: 3 } },
    ],
    [
      'is skipped',
      '{ book(id: 1) { id ... @defer @skip(if: true) { stars } } }',
      { book: { id: '1' } },
    ],
    ['has no object', '{ book(id: 9) { ... @defer { stars } } }', { book: null }],
    ['adds no field', '{ book(id: 1) { stars ... @defer { stars } } }', { book: { stars: 3 } }],
  ] as const)('the answer is plain JSON if the fragment %s', async ([, text, data]) => {
    const { gateway } = await start();
    const response = await gateway.query(text, { headers: { accept: ACCEPT['v0.2'] } });
    expect(response.body).toEqual({ data });
  });
});

describe('what does not wait', () => {
  test.for([
    ['another subgraph', 'stars', STARS],
    [
      'a field of the same entity and subgraph',
      'summary',
      '{ book(id: 1) { title ... @defer { summary } } }',
    ],
    [
      'a root field of the same subgraph',
      'motto',
      '{ book(id: 1) { title } ... @defer { motto } }',
    ],
    ['the whole operation', 'motto', '{ ... @defer { motto } }'],
    [
      'a field of the same entity fetch',
      'stars',
      '{ book(id: 1) { verdict ... @defer { stars } } }',
    ],
    [
      'a field deep in an entity fetch',
      'text',
      '{ book(id: 1) { latest { id ... @defer { text } } } }',
    ],
    ['a field of an interface', 'title', '{ items { id ... @defer { title } } }'],
    [
      'what a deferred field requires',
      'weight',
      '{ book(id: 1) { copies ... @defer { postage } } }',
    ],
    [
      "a mutation's payload",
      'stars',
      'mutation { rename(id: 1, title: "E") { title ... @defer { stars } } }',
    ],
  ] as const)('the first payload, for %s', async ([, field, query]) => {
    const { url, hold, gateway } = await start();
    const gate = hold(field);
    const response = await openDeferred(url, query);
    expect(await response.next()).toMatchObject({ hasNext: true });
    await gate.reached;
    gate.release();
    const whole = await gateway.query(query.replace('@defer', ''));
    expect(await response.merged()).toMatchObject({ data: whole.data, errors: [] });
  });

  test.for([
    ['stars', 'verdict', 'copies'],
    ['copies', 'verdict', 'stars'],
  ])('independent fragments, for each other: %s first', async (order) => {
    const { url, hold } = await start(CACHED);
    const gates = order.map(hold);
    const fragments = ['stars', 'verdict', 'copies'].map(
      (name) => `... @defer(label: "${name}") { ${name} }`,
    );
    const response = await openDeferred(url, `{ book(id: 1) { ${fragments.join(' ')} } }`);
    expect((await response.next()).data).toEqual({ book: {} });
    await Promise.all(gates.map(({ reached }) => reached));
    for (const [index, label] of order.entries()) {
      gates[index]!.release();
      expect(await response.next()).toMatchObject({ incremental: [{ label }], hasNext: index < 2 });
    }
  });

  test('a nested fragment is fetched at once, and sent after the one around it', async () => {
    const { url, hold } = await start();
    const [outer, inner] = [hold('stars'), hold('copies')];
    const response = await openDeferred(
      url,
      '{ book(id: 1) { ... @defer { stars ... @defer { copies } } } }',
    );
    await inner.reached;
    inner.release();
    outer.release();
    const items = (await response.merged()).parts.flatMap(({ incremental = [] }) => incremental);
    expect(items.map(({ data }) => data)).toEqual([{ stars: 3 }, { copies: 10 }]);
  });

  test('a field whose parent is no entity comes with its parent, and is sent afterwards', async () => {
    const { url, takeCalls } = await start();
    const { parts } = await queryInParts(
      url,
      '{ book(id: 1) { cover { colour ... @defer { artist } } } }',
    );
    expect(parts[1].incremental).toEqual([{ data: { artist: 'Ann' }, path: ['book', 'cover'] }]);
    expect(takeCalls()).toHaveLength(1);
  });
});

describe('refusals', () => {
  test('a client that cannot read parts is told which header to send', async () => {
    const { gateway, takeCalls } = await start({
      batching: { enabled: true, mode: 'batch_http_link' },
    });
    const { status, errors } = await gateway.query(STARS);
    expect([status, ...codesOf(errors)]).toEqual([406, 'DEFER_BAD_HEADER']);
    expect(errors[0].message).toContain('multipart/mixed;deferSpec=20220824');
    const { body } = await gateway.post(gateway.url, [{ query: STARS }], {
      accept: ACCEPT['20220824'],
    });
    expect(codesOf(body[0].errors)).toEqual(['BATCHING_DEFER_UNSUPPORTED']);
    expect(takeCalls()).toEqual([]);
  });

  test('the root of a mutation, and a null condition', async () => {
    const { url, takeCalls } = await start();
    const root = await queryInParts(
      url,
      'mutation { ... @defer { rename(id: 1, title: "E") { id } } }',
    );
    expect(root.errors[0].message).toBe('@defer cannot be used on the root fields of a mutation.');
    const query = 'query ($d: Boolean) { ... @defer(if: $d) { motto } }';
    const { errors } = await queryInParts(url, query, { variables: { d: null } });
    expect(codesOf(errors)).toEqual(['VALIDATION_INVALID_TYPE_VARIABLE']);
    expect(takeCalls()).toEqual([]);
    expect((await queryInParts(url, query)).parts).toHaveLength(2);
  });

  test.for([true, false])(
    'defer_support: %s decides on it and on introspection',
    async (supports) => {
      const { url, gateway } = await start({
        supergraph: { introspection: true, defer_support: supports },
      });
      const { data } = await gateway.query('{ __schema { directives { name } } }');
      expect(data.__schema.directives.some(({ name }: any) => name === 'defer')).toBe(supports);
      const { errors } = await queryInParts(url, STARS);
      expect(codesOf(errors)).toEqual(supports ? [] : ['DEFER_NOT_SUPPORTED']);
    },
  );

  test('fragments past the hundredth are not deferred', async () => {
    const { url } = await start();
    const fragments = Array.from(
      { length: 102 },
      (_, index) => `... @defer { t${index}: __typename }`,
    );
    const { parts } = await queryInParts(url, `{ ${fragments.join(' ')} }`);
    expect(parts[0].data).toEqual({ t100: 'Query', t101: 'Query' });
    expect(parts[1].incremental).toHaveLength(100);
  });
});

describe('the cache', () => {
  test('deferred fetches fill the entries that other operations read', async () => {
    const { url, gateway, takeCalls } = await start({
      response_cache: { enabled: true, debug: true },
    });
    await queryInParts(url, STARS);
    takeCalls();
    expect((await gateway.query('{ book(id: 1) { title stars } }')).data.book.stars).toBe(3);
    const { parts } = await queryInParts(url, STARS, {
      headers: { 'apollo-cache-debugging': 'true' },
    });
    expect(takeCalls()).toEqual([]);
    expect(parts[0].extensions).toBeUndefined();
    expect(parts[1].extensions.apolloCacheDebugging.data).toMatchObject([
      { subgraphName: 'books', source: 'cache' },
      { subgraphName: 'reviews', source: 'cache' },
    ]);
  });

  test.for(['', '@cached'])(
    'whole and deferred responses are never mixed: query %s',
    async (directive) => {
      const { url, gateway } = await start({
        response_cache: { enabled: true, cached_directive: { enabled: true } },
      });
      const query = `query ($d: Boolean!) ${directive} { book(id: 1) { title ... @defer(if: $d) { stars } } }`;
      const data = { book: { title: 'Emma', stars: 3 } };
      for (let round = 0; round < 4; round++) {
        const headers = { accept: 'text/event-stream' };
        const whole = await gateway.query(query, { variables: { d: true }, headers });
        expect(whole.body).toContain(JSON.stringify({ data }));
        expect((await queryInParts(url, query, { variables: { d: false } })).parts).toEqual([
          { data },
        ]);
        expect(await queryInParts(url, query, { variables: { d: true } })).toMatchObject({
          data,
          parts: [{ hasNext: true }, { hasNext: false }],
        });
      }
    },
  );

  test('joined lists of different ages are fetched again, and those that were sent are not', async () => {
    let order = [1, 2];
    const serve = (name: string) => {
      const rows = () => order.map((value) => ({ [name]: value }));
      return startSubgraph({
        name,
        cacheControl: 'public, max-age=600',
        sdl: `type Row { ${name}: Int }  type Query { early: [Row] @shareable  late: [Row] @shareable }`,
        resolvers: { Query: { early: rows, late: rows } },
      });
    };
    const [left, right] = await Promise.all([serve('left'), serve('right')]);
    const { url } = await startGateway({ subgraphs: [left, right], config: CACHED });
    const query = '{ early { left right } ... @defer { late { left right } } }';
    const paired = (values: number[]) => values.map((value) => ({ left: value, right: value }));
    right.cacheControl = (call) =>
      call.query.includes('late') ? 'no-store' : 'public, max-age=600';
    await queryInParts(url, query);

    order = [2, 1];
    left.takeCalls();
    const { data } = await queryInParts(url, query);
    expect(data).toEqual({ early: paired([1, 2]), late: paired([2, 1]) });
    expect(left.takeCalls().map((call) => call.query)).toEqual([
      expect.stringContaining('{late{left}}'),
    ]);
  });
});

describe('the end of a response', () => {
  test('the operation is reported after the last part, with the errors of every part', async () => {
    const { url, hold, outcomes } = await start();
    const gate = hold('verdict');
    const response = await openDeferred(url, '{ book(id: 2) { ... @defer { verdict } } }');
    await response.next();
    expect(outcomes).toEqual([]);
    gate.release();
    await response.merged();
    await vi.waitFor(() => expect(outcomes).toEqual(['error']));
  });

  test.for(FORMATS)('%s: the time-out ends it with a last part', async (format) => {
    const { url, hold } = await start({ traffic_shaping: { router: { timeout: '1s' } } });
    // The first request may spend its time on planning.
    await queryInParts(url, STARS);
    const gate = hold('stars');
    const { parts, data } = await queryInParts(url, STARS, { format });
    gate.release();
    expect(data).toEqual({ book: { title: 'Emma' } });
    expect(codesOf(parts.at(-1).errors)).toEqual(['GATEWAY_TIMEOUT']);
  });

  test('a client that leaves stops the fetches that have not started', async () => {
    const { url, gateway, hold, outcomes, stock } = await start();
    const [gate, leaving] = [hold('weight'), new AbortController()];
    const noticed = new Promise((resolve) => gateway.events.on('exchangeEnd', resolve));
    const query = '{ book(id: 1) { title ... @defer { postage } } }';
    await (await openDeferred(url, query, { signal: leaving.signal })).next();
    await gate.reached;
    leaving.abort();
    await noticed;
    gate.release();
    await vi.waitFor(() => expect(outcomes).toEqual(['error']));
    expect(stock.calls).toEqual([]);
  });

  test('a mutation runs to its end and purges, although its client has left', async () => {
    const { url, gateway, hold, outcomes, stock } = await start(CACHED);
    const titles = async () => (await gateway.query('{ books { title } }')).data.books;
    await titles();
    const [gate, leaving] = [hold('stars'), new AbortController()];
    const noticed = new Promise((resolve) => gateway.events.on('exchangeEnd', resolve));
    const mutation = `mutation { a: rename(id: 1, title: "A") { stars ... @defer { postage } }
      b: rename(id: 2, title: "B") { ... @defer { copies } } }`;
    const response = openDeferred(url, mutation, { signal: leaving.signal });
    await gate.reached;
    leaving.abort();
    await expect(response).rejects.toThrow(/abort/);
    await noticed;
    gate.release();
    await vi.waitFor(() => expect(outcomes).toEqual(['success', 'success']));
    expect(stock.calls).toHaveLength(2);
    expect(await titles()).toEqual([{ title: 'A' }, { title: 'B' }]);
  });

  test('a reload lets it finish', async () => {
    const { subgraphs, hold } = await startLibrary();
    const gateway = await startGateway({ subgraphs, config: CACHED });
    const gate = hold('weight');
    const response = await openDeferred(gateway.url, '{ book(id: 1) { ... @defer { postage } } }');
    await gate.reached;
    await gateway.reload();
    gate.release();
    expect(await response.merged()).toMatchObject({ data: { book: { postage: 2 } }, errors: [] });
  });
});

describe('hooks', () => {
  const forbidden = () =>
    Object.assign(new Error('Not for you.'), { extensions: { code: 'NO', http: { status: 403 } } });

  test('onResponse sees every part', async () => {
    let count = 0;
    const onResponse = ({ result }: any) => void (result.extensions = { part: ++count });
    const { url } = await start({}, [{ onResponse }]);
    const { parts } = await queryInParts(url, STARS);
    expect(parts.map(({ extensions }) => extensions.part)).toEqual([1, 2]);
  });

  test('a failure of onResponse ends the response with a last part, and stops its fetches', async () => {
    const onResponse = ({ result }: any) => {
      if (result.incremental) throw new Error('A secret');
    };
    const { url, hold, outcomes, stock } = await start({}, [{ onResponse }]);
    const gate = hold('weight');
    const { parts } = await queryInParts(
      url,
      '{ book(id: 1) { ... @defer { stars } ... @defer { postage } } }',
    );
    expect(parts).toHaveLength(2);
    expect(codesOf(parts[1].errors)).toEqual(['INTERNAL_SERVER_ERROR']);
    expect(JSON.stringify(parts)).not.toMatch(/secret|stars/);
    gate.release();
    await vi.waitFor(() => expect(outcomes).toEqual(['error']));
    expect(stock.calls).toEqual([]);
  });

  test.for(FORMATS)("%s: a hook's refusal of a deferred fetch is the last part", async (format) => {
    const onSubgraphResponse = ({ subgraph }: any) => {
      if (subgraph === 'reviews') throw forbidden();
    };
    const { url, hold } = await start({}, [{ onSubgraphResponse }]);
    const gate = hold('stars');
    const response = await openDeferred(url, STARS, { format });
    gate.release();
    const { parts, data } = await response.merged();
    expect(data).toEqual({ book: { title: 'Emma' } });
    expect(parts[1].errors).toEqual([{ message: 'Not for you.', extensions: { code: 'NO' } }]);
  });
});
