import { describe, expect, test } from 'vitest';
import { startIssuer } from '../access/startIssuer.js';
import { propagate } from '../cache/stores.js';
import { codeOf } from '../streams/newsroom.js';
import { startGateway } from '../support/startGateway.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { openStream, TRANSPORTS } from '../support/streamClients.js';
import {
  CACHE,
  repeat,
  startCoprocessor,
  startWithCoprocessor as start,
  STORY,
} from './startCoprocessor.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

const CLAIMS = 'apollo::authentication::jwt_claims';
const both = (keys: object) => ({ request: keys, response: keys });
const everyStage = (keys: object) => ({
  router: both(keys),
  supergraph: both(keys),
  execution: both(keys),
  subgraph: { all: both(keys) },
});
const ONE = { story: { title: 'One', views: 10 } };
const as = (user: string) => ({ headers: { 'x-user': user } });

describe('the messages', () => {
  test('every stage is called in order, on hits too, and an echo changes nothing', async () => {
    const { room, coprocessor, gateway } = await start(
      everyStage({ headers: true, body: true, context: 'all' }),
    );
    await repeat(() => gateway.query(STORY));
    expect(room.takeCounts()).toEqual({ stories: 1, figures: 1, people: 0 });
    const [earlier] = coprocessor.take();
    const { body, headers } = await gateway.query(STORY, { headers: { 'x-request-id': 'chosen' } });
    expect(body).toEqual({ data: ONE });
    // The coprocessor has seen every header, so no shared cache may answer in its place.
    expect(headers['cache-control']).toMatch(/^max-age=\d+,private$/);
    const messages = coprocessor.take();
    const fetch = ['SubgraphRequest', 'SubgraphResponse'];
    expect(messages.map(({ stage }) => stage)).toEqual([
      ...['RouterRequest', 'SupergraphRequest', 'ExecutionRequest', ...fetch, ...fetch],
      ...['ExecutionResponse', 'SupergraphResponse', 'RouterResponse'],
    ]);
    const ids = new Set(messages.map(({ id }) => id));
    expect([ids.size, ids.has(earlier.id), ids.has('chosen')]).toEqual([1, false, false]);
  });

  test('each has what its keys ask for, and nothing else', async () => {
    const { room, coprocessor, gateway } = await start({
      router: {
        request: { body: true, path: true, sdl: true },
        response: { status_code: true, body: true },
      },
      supergraph: {
        request: { body: true, method: true, context: 'all' },
        response: { body: { errors: true } },
      },
      execution: { request: { query_plan: true }, response: {} },
      subgraph: {
        all: {
          request: { uri: true, service_name: true, body: true, subgraph_request_id: true },
          response: { subgraph_request_id: true, headers: true },
        },
      },
    });
    const query = 'query Read($id: ID!) { story(id: $id) { title } }';
    const text = `{ "query": "${query}",\n "variables": {"id": 12345678901234567890} }`;
    await fetch(gateway.url, {
      method: 'POST',
      body: text,
      headers: { 'content-type': 'application/json' },
    });
    const [router, supergraph, execution, request, response, out, last] = coprocessor.take();
    const common = { version: 1, id: router.id, to: '/' };
    const onTheWayIn = { ...common, control: 'continue' };
    expect(router).toEqual({
      ...onTheWayIn,
      stage: 'RouterRequest',
      body: text,
      method: 'POST',
      path: '/',
      sdl: expect.stringContaining('join__Graph'),
    });
    expect(supergraph).toEqual({
      ...onTheWayIn,
      stage: 'SupergraphRequest',
      method: 'POST',
      body: { query, variables: { id: expect.any(Number) } },
      context: {
        entries: {
          'apollo::supergraph::operation_name': 'Read',
          'apollo::supergraph::operation_kind': 'query',
        },
      },
    });
    expect(execution.queryPlan.root).toMatchObject({ kind: 'Fetch', serviceName: 'stories' });
    expect(request).toMatchObject({
      uri: room.stories.url,
      serviceName: 'stories',
      body: { query: expect.stringContaining('story(') },
    });
    expect(response.subgraphRequestId).toBe(request.subgraphRequestId);
    expect(response.headers['cache-control']).toEqual(['public, max-age=60']);
    expect(out).toEqual({ ...common, stage: 'SupergraphResponse', body: {} });
    expect(last).toEqual({
      ...common,
      stage: 'RouterResponse',
      statusCode: 200,
      body: '{"data":{"story":{"title":null}}}',
    });
  });

  test('the context carries values from stage to stage, and a response stage can delete them', async () => {
    const { coprocessor, gateway } = await start(
      {
        router: { request: { context: 'all' }, response: { context: 'all' } },
        supergraph: { request: { context: { selective: ['a'] } }, response: { context: true } },
      },
      {
        RouterRequest: ({ context }) => Object.assign(context.entries, { a: 1, b: [2], c: 3 }),
        SupergraphRequest: (message) => (message.context.entries = { d: 4 }),
        SupergraphResponse: ({ context }) => delete context.entries.c,
      },
    );
    await gateway.query(STORY);
    const [, selective, deprecated, last] = coprocessor
      .take()
      .map(({ context }) => context.entries);
    expect(selective).toEqual({ a: 1 });
    expect(deprecated).toEqual({ a: 1, b: [2], c: 3, d: 4, operation_kind: 'query' });
    expect(last).toEqual({ a: 1, b: [2], d: 4, 'apollo::supergraph::operation_kind': 'query' });
  });
});

describe('a request stage', () => {
  test.each(['router', 'supergraph', 'execution'])(
    'at the %s can set the headers that subgraphs get',
    async (service) => {
      const setUser = (message: any) =>
        (message.headers = {
          'x-user': message.headers['x-key'].map((key: string) => `user of ${key}`),
        });
      const { gateway } = await start(
        { [service]: { request: { headers: true } } },
        { RouterRequest: setUser, SupergraphRequest: setUser, ExecutionRequest: setUser },
        {
          ...propagate('x-user'),
          response_cache: { ...CACHE, subgraph: { all: { private_id: { header: 'x-user' } } } },
        },
      );
      for (const key of ['a', 'b']) {
        const { data } = await repeat(() =>
          gateway.query('{ story(id: 1) { readBy } }', {
            headers: { 'x-key': key, 'x-user': 'forged' },
          }),
        );
        expect(data.story.readBy).toBe(`user of ${key}`);
      }
    },
  );

  test.each(['RouterRequest', 'SupergraphRequest', 'ExecutionRequest'])(
    '%s can break off a request that is cached',
    async (stage) => {
      const { room, coprocessor, gateway } = await start(everyStage({ headers: true }));
      await repeat(() => gateway.query(STORY));
      room.takeCounts();
      coprocessor.take();
      const body = {
        errors: [{ message: 'No.', extensions: { code: 'NO' } }],
        extensions: { a: 1 },
      };
      coprocessor.handlers[stage] = (message) =>
        Object.assign(message, {
          control: { break: 401 },
          headers: {
            'www-authenticate': ['Bearer'],
            'set-cookie': ['a=1'],
            'content-length': ['1'],
          },
          body: stage === 'RouterRequest' ? JSON.stringify(body) : body,
        });
      const refused = await gateway.query(STORY);
      expect(refused).toMatchObject({
        status: 401,
        body,
        headers: { 'www-authenticate': 'Bearer', 'set-cookie': 'a=1', 'cache-control': 'no-store' },
      });
      const stages = coprocessor.takeStages();
      const passed = stages.slice(0, stages.indexOf(stage));
      expect(stages).toEqual([
        ...passed,
        stage,
        ...passed.toReversed().map((name) => name.replace('Request', 'Response')),
      ]);
    },
  );

  test.each([
    ['Not today.', { errors: [{ message: 'Not today.', extensions: { code: 'ERROR' } }] }],
    ['{"data":{"story":null}}', { data: { story: null } }],
    [
      '{"nothing":1}',
      {
        errors: [
          { message: expect.any(String), extensions: { code: 'EXTERNAL_DESERIALIZATION_ERROR' } },
        ],
      },
    ],
  ])('a break with the body %s', async (body, expected) => {
    const { gateway } = await start(
      { router: { request: { headers: true } } },
      {
        RouterRequest: (message) =>
          Object.assign(message, { control: { break: 200 }, body, headers: null }),
      },
    );
    expect(await gateway.query(STORY)).toMatchObject({ status: 200, body: expected });
  });

  test.each(['router', 'supergraph', 'execution'])(
    'a header from the %s stage keeps users apart',
    async (service) => {
      const setUser = ({ headers }: any) =>
        headers['x-key'] && (headers['x-user'] = headers['x-key']);
      const handlers = {
        RouterRequest: setUser,
        SupergraphRequest: setUser,
        ExecutionRequest: setUser,
      };
      const { room, gateway } = await start(
        { [service]: { request: { headers: true } } },
        handlers,
        propagate('x-user'),
      );
      room.figures.cacheControl = 'max-age=60';
      for (const key of ['ann', 'bob', undefined]) {
        const headers: Record<string, string> = key ? { 'x-key': key } : {};
        const { data } = await repeat(() =>
          gateway.query('{ story(id: 1) { readBy } }', { headers }),
        );
        expect(data.story.readBy).toBe(key ?? null);
      }
      expect(room.figures.calls).toHaveLength(3);
    },
  );

  test("the router stage sees a GET's query string", async () => {
    const { coprocessor, gateway } = await start({ router: { request: { path: true } } });
    await gateway.query('{__typename}', { method: 'GET' });
    expect(coprocessor.take()[0].path).toBe('/?query=%7B__typename%7D');
  });

  test('a reload does not rewrite a stream twice', async () => {
    const { room, gateway } = await start(
      { supergraph: { request: { body: true } } },
      { SupergraphRequest: ({ body }) => body.variables.id++ },
    );
    const query = 'query ($id: ID!) @live { story(id: $id) { views } }';
    const stream = await openStream('sse', gateway.url, query, { variables: { id: 0 } });
    await stream.next();
    await gateway.reload();
    room.views[1] = 11;
    await gateway.purge([{ kind: 'all' }]);
    expect((await stream.next()).data.story.views).toBe(11);
  });

  test('the router stage can make a GraphQL request of another body', async () => {
    const { gateway } = await start(
      { router: { request: { body: true } } },
      {
        RouterRequest(message) {
          if (JSON.parse(message.body).doc_id === 'story')
            message.body = JSON.stringify({ query: STORY });
        },
      },
    );
    expect((await gateway.post('/', { doc_id: 'story' })).data).toEqual(ONE);
    expect(codeOf(await gateway.post('/', { doc_id: 'other' }))).toBe('MISSING_QUERY_STRING');
  });

  test.each(['supergraph', 'execution'])('the %s stage can change variables', async (service) => {
    const change = ({ body }: any) => Object.assign(body.variables, { id: 2, more: true });
    const { gateway } = await start(
      { [service]: { request: { body: true } } },
      { SupergraphRequest: change, ExecutionRequest: change },
    );
    const query =
      'query ($id: ID!, $more: Boolean!) { story(id: $id) { title views @include(if: $more) } }';
    const { data } = await repeat(() =>
      gateway.query(query, { variables: { id: 1, more: false } }),
    );
    expect(data).toEqual({ story: { title: 'Two', views: 20 } });
  });

  test('a query that the supergraph stage has rewritten is validated and authorised', async () => {
    let query = '{ story(id: 1) { code } }';
    const { gateway } = await start(
      { supergraph: { request: { body: true } } },
      { SupergraphRequest: ({ body }) => (body.query = query) },
    );
    expect(codeOf(await gateway.query(STORY))).toBe('UNAUTHORIZED_FIELD_OR_TYPE');
    query = 'mutation { retitle(id: 1, title: "x") { id } }';
    expect((await gateway.query(STORY, { method: 'GET' })).status).toBe(405);
  });

  test('the operations of a batch each get their own headers', async () => {
    const { gateway } = await start(
      { supergraph: { request: { headers: true, body: true } } },
      {
        SupergraphRequest: ({ headers, body }) =>
          body.operationName !== 'C' && (headers['x-user'] = [body.operationName]),
      },
      { ...propagate('x-user'), batching: { enabled: true } },
    );
    const batch = ['A', 'B', 'C'].map((name) => ({
      operationName: name,
      query: `query ${name} { story(id: 1) { readBy } }`,
    }));
    const { body } = await gateway.post('/', batch);
    expect(body.map(({ data }: any) => data.story.readBy)).toEqual(['A', 'B', null]);
  });
});

describe('callers', () => {
  test('claims in the context sign a caller in, even under require_authentication', async () => {
    const { gateway } = await start(
      { router: { request: { headers: true, context: 'all' } } },
      {
        RouterRequest: ({ headers, context }) =>
          headers['x-user'] && (context.entries[CLAIMS] = { sub: headers['x-user'][0] }),
      },
      { authorization: { require_authentication: true } },
    );
    const query = '{ story(id: 1) { code } }';
    expect((await repeat(() => gateway.query(query, as('ann')))).data.story.code).toBe('code-1');
    expect((await gateway.query(query)).status).toBe(401);
    const overSocket = await openStream('websocket', gateway.url, query, as('ann'));
    expect((await overSocket.next()).data.story.code).toBe('code-1');
  });

  test("it sees a token's claims, may add scopes, and decides policies", async () => {
    const vault = await startSubgraph({
      name: 'vault',
      cacheControl: 'public, max-age=60',
      sdl: `extend schema @link(url: "https://specs.apollo.dev/federation/v2.9", import: ["@policy", "@requiresScopes"])
        type Query { gold: Int @requiresScopes(scopes: [["gold"]])  gems: Int @policy(policies: [["owner"]]) }`,
      resolvers: { Query: { gold: () => 1, gems: () => 2 } },
    });
    const issuer = await startIssuer();
    const { url } = await startCoprocessor({
      RouterRequest({ context: { entries } }) {
        if (entries[CLAIMS]?.sub === 'ann') entries[CLAIMS].scope = 'gold';
      },
      SupergraphRequest({ context: { entries } }) {
        const policies = entries['apollo::authorization::required_policies'];
        for (const name of Object.keys(policies)) policies[name] = entries[CLAIMS]?.sub === 'bob';
      },
    });
    const request = { context: 'all' };
    const coprocessor = { url, timeout: '20s', router: { request }, supergraph: { request } };
    const config = { coprocessor, response_cache: CACHE, authentication: issuer.authentication() };
    const gateway = await startGateway({ subgraphs: [vault], config });
    const ask = async (options?: object) =>
      (await repeat(() => gateway.query('{ gold gems }', options))).data;
    expect(await ask(await issuer.as({ sub: 'ann' }))).toEqual({ gold: 1, gems: null });
    expect(await ask(await issuer.as({ sub: 'bob' }))).toEqual({ gold: null, gems: 2 });
    expect(await ask()).toEqual({ gold: null, gems: null });
  });

  test.each([
    ['all', (tenant: string) => ({ all: tenant }), { stories: 2, figures: 2 }],
    [
      'one subgraph',
      (tenant: string) => ({ subgraphs: { figures: { tenant } } }),
      { stories: 1, figures: 2 },
    ],
  ])('apollo::response_cache::key keeps the entries of %s apart', async (_, keyOf, counts) => {
    const { room, gateway } = await start(
      { supergraph: { request: { headers: true } } },
      {
        SupergraphRequest: (message) =>
          (message.context = {
            entries: { 'apollo::response_cache::key': keyOf(message.headers['x-user'][0]) },
          }),
      },
    );
    await repeat(() => gateway.query(STORY, as('a')));
    room.views[1] = 11;
    expect((await repeat(() => gateway.query(STORY, as('b')))).data.story.views).toBe(11);
    expect((await gateway.query(STORY, as('a'))).data.story.views).toBe(10);
    expect(room.takeCounts()).toMatchObject(counts);
  });
});

describe('a subgraph stage', () => {
  const ofFigures = { eq: [{ subgraph_name: true }, 'figures'] };

  test('its headers, URL, variables and extensions are sent, and are part of the key', async () => {
    const canary = await startSubgraph({
      name: 'figures',
      cacheControl: 'public, max-age=60',
      sdl: 'type Story @key(fields: "id") { id: ID! views: Int }',
      resolvers: { Story: { views: () => 99 } },
    });
    const { room, coprocessor, gateway } = await start({
      subgraph: {
        all: { request: { condition: ofFigures, headers: true, body: true, uri: true } },
      },
    });
    const viewsWith = async (change: (message: any) => unknown) => {
      coprocessor.handlers.SubgraphRequest = change;
      return (await repeat(() => gateway.query(STORY))).data.story.views;
    };
    expect(await viewsWith(() => undefined)).toBe(10);
    expect(await viewsWith((message) => (message.uri = canary.url))).toBe(99);
    expect(await viewsWith(({ body }) => (body.variables.representations[0].id = '2'))).toBe(20);
    room.views[1] = 11;
    expect(await viewsWith(({ body }) => (body.extensions = { tenant: 'a' }))).toBe(11);
    expect(room.figures.calls.at(-1)).toMatchObject({ extensions: { tenant: 'a' } });
    room.views[1] = 12;
    expect(await viewsWith(({ headers }) => (headers['X-Tenant'] = ['b']))).toBe(12);
    expect(room.figures.calls.at(-1)!.headers['x-tenant']).toBe('b');
    expect(await viewsWith(() => undefined)).toBe(10);
    expect([room.figures.calls.length, canary.calls.length]).toEqual([4, 1]);
  });

  test("a response is private once the stage has seen a client's header", async () => {
    const { gateway } = await start(
      { subgraph: { all: { request: { headers: true } } } },
      {},
      propagate('x-user'),
    );
    expect((await gateway.query(STORY, as('ann'))).headers['cache-control']).toContain('private');
  });

  test.each<[string, (message: any) => unknown, string | undefined]>([
    ['SubgraphResponse', () => undefined, 'sid=1'],
    ['SubgraphResponse', ({ headers }) => (headers['set-cookie'] = ['sid=2']), 'sid=2'],
    [
      'SubgraphResponse',
      (message) => Object.assign(message, { control: { break: 403 }, headers: null }),
      undefined,
    ],
    ['SubgraphResponse', (message) => (message.version = 0), undefined],
    ['RouterResponse', (message) => (message.version = 0), undefined],
  ])('a propagated cookie passes %s first (%#)', async (stage, handler, cookie) => {
    const response = { headers: true };
    const rules = { headers: { all: { response: [{ propagate: { named: 'set-cookie' } }] } } };
    const { room, gateway } = await start(
      { subgraph: { all: { response } }, router: { response } },
      { [stage]: handler },
      rules,
    );
    room.stories.intercept(({ headers }) => (headers['set-cookie'] = 'sid=1'));
    const { headers } = await gateway.query('mutation { retitle(id: 1, title: "x") { id } }');
    expect(headers['set-cookie']).toBe(cookie);
  });

  test("a condition on the subgraph's headers lets no hit pass the stage by", async () => {
    const condition = { exists: { subgraph_response_header: 'x-personal' } };
    const { room, gateway } = await start(
      { subgraph: { all: { response: { condition, body: true } } } },
      { SubgraphResponse: ({ body }) => (body.data.story.title = '***') },
    );
    room.stories.intercept(({ headers }) => (headers['x-personal'] = '1'));
    expect((await repeat(() => gateway.query('{ story(id: 1) { title } }'))).data.story.title).toBe(
      '***',
    );
  });

  test('it may change the query, which has the name that the subgraph sees', async () => {
    const { room, coprocessor, gateway } = await start(
      { subgraph: { all: { request: { body: true } } } },
      { SubgraphRequest: ({ body }) => (body.query = body.query.replace('title', 'title:id')) },
    );
    expect((await gateway.query('query Read { story(id: 1) { title } }')).data.story.title).toBe(
      '1',
    );
    expect(coprocessor.take()[0].body).toMatchObject({
      operationName: 'Read__stories',
      query: expect.stringMatching(/^query Read__stories\(/),
    });
    expect(room.stories.calls[0]!.operationName).toBe('Read__stories');
  });

  test('a break stands in for that fetch alone, and is never stored', async () => {
    const { room, coprocessor, gateway } = await start(
      { subgraph: { all: { request: { condition: ofFigures } } } },
      {
        SubgraphRequest: (message) =>
          Object.assign(message, {
            control: { break: 200 },
            body: { data: { _entities: [{ views: 0 }] } },
          }),
      },
    );
    const mocked = await repeat(() => gateway.query(STORY));
    expect([mocked.data.story, mocked.headers['cache-control']]).toEqual([
      { title: 'One', views: 0 },
      'no-store',
    ]);
    coprocessor.handlers.SubgraphRequest = (message) =>
      Object.assign(message, { control: { break: 403 }, body: 'Not for you.' });
    expect((await gateway.query(STORY)).body).toMatchObject({
      data: { story: { title: 'One', views: null } },
      errors: [{ message: 'Not for you.' }],
    });
    expect(room.figures.calls).toEqual([]);
    delete coprocessor.handlers.SubgraphRequest;
    expect((await gateway.query(STORY)).data).toEqual(ONE);
  });

  test('what the response stage changes reaches one client, also under @cached', async () => {
    const { room, gateway } = await start(
      {
        subgraph: {
          all: {
            response: {
              body: { data: true },
              condition: {
                all: [ofFigures, { eq: [{ supergraph_request_header: 'x-user' }, 'bob'] }],
              },
            },
          },
        },
      },
      { SubgraphResponse: ({ body }) => (body.data._entities[0].views = -1) },
      { response_cache: { ...CACHE, cached_directive: { enabled: true } } },
    );
    for (const query of [STORY, `query @cached ${STORY}`]) {
      expect((await repeat(() => gateway.query(query, as('bob')))).data.story.views).toBe(-1);
      const other = await repeat(() => gateway.query(query, as('ann')));
      expect([other.data, other.headers.vary]).toEqual([ONE, 'x-user']);
    }
    expect(room.figures.calls).toHaveLength(1);
  });

  test("a subgraph's Set-Cookie can be passed on, to the client whose request made the call", async () => {
    const { room, gateway } = await start(
      {
        subgraph: { all: { response: { headers: true, context: 'all' } } },
        supergraph: { response: { headers: true, context: 'all' } },
      },
      {
        SubgraphResponse: ({ headers, context }) =>
          headers['set-cookie'] && (context.entries.cookies = headers['set-cookie']),
        SupergraphResponse: ({ headers, context }) =>
          (headers['set-cookie'] = context.entries.cookies ?? []),
      },
    );
    room.figures.interceptOnce(({ headers }) => (headers['set-cookie'] = 'sid=ann'));
    expect((await gateway.query(STORY)).headers).toMatchObject({
      'set-cookie': 'sid=ann',
      'cache-control': 'no-store',
    });
    expect((await repeat(() => gateway.query(STORY))).headers['set-cookie']).toBeUndefined();
  });
});

describe('a response stage', () => {
  test('can change the body, the headers and the status of a remembered response', async () => {
    const { coprocessor, gateway } = await start({
      execution: { response: { body: { extensions: true } } },
      supergraph: { response: { body: true, headers: true } },
      router: { response: { body: true } },
    });
    await repeat(() => gateway.query(STORY));
    Object.assign(coprocessor.handlers, {
      ExecutionResponse: (message: any) => (message.body = { extensions: { cost: 1 } }),
      SupergraphResponse(message: any) {
        message.body.data.story.views++;
        message.headers = { 'x-seen': ['a', 'b'] };
      },
      RouterResponse: (message: any) => (message.body = message.body.replace('One', 'Uno')),
    });
    const changed = await gateway.query(STORY);
    expect(changed.body).toEqual({
      data: { story: { title: 'Uno', views: 11 } },
      extensions: { cost: 1 },
    });
    expect(changed.headers).toMatchObject({
      'x-seen': 'a, b',
      'cache-control': expect.stringContaining('max-age'),
    });
    coprocessor.handlers.RouterResponse = (message) => (message.control = { break: 418 });
    expect(await gateway.query(STORY)).toMatchObject({
      status: 418,
      headers: { 'cache-control': 'no-store' },
    });
  });

  test('runs for each operation of a batch, and for a refusal only at the router', async () => {
    const { coprocessor, gateway } = await start(
      { supergraph: { response: { body: true } }, router: { response: { status_code: true } } },
      { SupergraphResponse: ({ body }) => (body.extensions = { seen: true }) },
      { batching: { enabled: true } },
    );
    const { body } = await gateway.post('/', [{ query: STORY }, { query: '{ nothing }' }]);
    expect(body.map(({ extensions }: any) => extensions)).toEqual([{ seen: true }, undefined]);
    expect(coprocessor.takeStages()).toEqual(['SupergraphResponse', 'RouterResponse']);
  });

  test('runs for each part of @defer, with headers only for the first', async () => {
    const { coprocessor, gateway } = await start(
      { supergraph: { response: { body: true, headers: true } } },
      {
        SupergraphResponse({ body }) {
          if (body.incremental) body.incremental[0].data.views = 0;
        },
      },
    );
    const headers = { accept: 'multipart/mixed;deferSpec=20220824' };
    const { body } = await gateway.query('{ story(id: 1) { title ... @defer { views } } }', {
      headers,
    });
    expect(body).toContain('"data":{"views":0}');
    const parts = coprocessor.take().map((message) => [message.hasNext, 'headers' in message]);
    expect([parts[0], parts.at(-1)]).toEqual([
      [true, true],
      [false, false],
    ]);
  });

  test.each(TRANSPORTS)(
    'sees each event of a subscription over %s, and can end it',
    async (transport) => {
      const { room, coprocessor, gateway } = await start(
        {
          supergraph: { response: { body: true } },
          subgraph: { all: { request: { headers: true } } },
        },
        {
          SubgraphRequest: ({ headers }) => (headers['x-signed'] = ['yes']),
          SupergraphResponse(message) {
            if (message.body?.data.published.id === '2')
              Object.assign(message, { control: { break: 403 }, body: 'Embargoed.' });
            else if (message.body) message.body.data.published.title = 'Hidden';
          },
        },
      );
      const stream = await openStream(
        transport,
        gateway.url,
        'subscription { published { id title } }',
      );
      await room.stories.untilOpen();
      expect(room.stories.connections[0]!.headers['x-signed']).toBe('yes');
      room.publish('1');
      room.publish('2');
      expect((await stream.ended).errors).toMatchObject([{ message: 'Embargoed.' }]);
      expect(stream.results).toEqual([{ data: { published: { id: '1', title: 'Hidden' } } }]);
      expect(new Set(coprocessor.take().map(({ id }) => id)).size).toBe(1);
    },
  );
});
