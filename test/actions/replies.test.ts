import { beforeAll, describe, expect, it } from 'vitest';
import { Gate } from '../support/Gate.js';
import { freePort } from '../support/startHttpServer.js';
import { ADMIN, as, startActions, USER_STUB } from './startActions.js';
import { startHandler, type HandlerReply } from './startHandler.js';

const sdl = `
  type Query {
    order(id: ID!, detail: Detail = BRIEF): Order
    find: [Found!]
    slow: Int
    down: Int
    staffOnly: Int
  }
  type Mutation { forwarding: Int }
  enum Detail { BRIEF FULL }
  type Order { total: Int!  detail: Detail  lines: [Line!]  buyer: User  extra: jsonb }
  type Line { sku: String! }
  union Found = Order | Line
  ${USER_STUB}`;

let handler: Awaited<ReturnType<typeof startHandler>>;
let gateway: Awaited<ReturnType<typeof startActions>>;

beforeAll(async () => {
  handler = await startHandler(() => ({}));
  const { url } = handler;
  const headers = [{ name: 'X-Action-Secret', value: 'hush' }];
  gateway = await startActions({
    sdl,
    config: { limits: { max_subgraph_response_bytes: 100_000 } },
    handlers: {
      order: { url, headers },
      find: { url },
      slow: { url, timeout: '50ms' },
      down: { url: `http://127.0.0.1:${await freePort()}/?token=hush` },
      staffOnly: { url, roles: ['staff'] },
      forwarding: { url, headers, forward_client_headers: true },
    },
  });
});

function replyWith(reply: HandlerReply) {
  handler.handle = () => reply;
  handler.calls.length = 0;
}

describe('the call', () => {
  it('carries the action, its input, the session and the query', async () => {
    replyWith({ body: { total: 5 } });
    const query = 'query ($id: ID!) { order(id: $id) { total } }';
    await gateway.query(query, { ...as('7'), variables: { id: 12 } });
    expect(handler.calls.map(({ payload }) => payload)).toEqual([
      {
        action: { name: 'order' },
        input: { id: '12', detail: 'BRIEF' },
        session_variables: { 'x-hasura-role': 'user', 'x-hasura-user-id': '7' },
        request_query: query,
      },
    ]);
  });

  it("has the configured headers and the request id, and none of the client's", async () => {
    replyWith({ body: null });
    const headers = { ...as('7').headers, 'x-mine': '1', 'x-request-id': 'r1' };
    await gateway.query('{ order(id: 1) { total } }', { headers });
    const sent = handler.calls[0].headers;
    expect(sent).toMatchObject({ 'x-action-secret': 'hush', 'x-request-id': 'r1' });
    expect(sent).not.toHaveProperty('x-mine');
    expect(sent).not.toHaveProperty('authorization');
  });

  it('forwards client headers when told to, but none that a handler trusts', async () => {
    replyWith({ body: 1 });
    const forged = { 'x-action-secret': 'mine', 'x-hasura-user-id': '1', 'x-larder-attempt': '9' };
    await gateway.query('mutation { forwarding }', {
      headers: { ...ADMIN.headers, ...forged, 'x-mine': '1', 'user-agent': 'Tester' },
    });
    const sent = handler.calls[0].headers;
    expect(sent).toMatchObject({
      'x-mine': '1',
      'x-action-secret': 'hush',
      'x-forwarded-user-agent': 'Tester',
    });
    expect(Object.keys(sent).filter((name) => /^x-(hasura|larder)/.test(name))).toEqual([]);
  });

  it('is made only for the roles listed, and for the admin', async () => {
    replyWith({ body: 1 });
    for (const caller of [undefined, as('7'), as('7', 'admin')]) {
      expect((await gateway.query('{ staffOnly }', caller)).body).toMatchObject({
        data: { staffOnly: null },
        errors: [{ path: ['staffOnly'], extensions: { code: 'UNAUTHORIZED_FIELD_OR_TYPE' } }],
      });
    }
    expect(handler.calls).toEqual([]);
    for (const caller of [as('7', 'staff'), ADMIN]) {
      expect((await gateway.query('{ staffOnly }', caller)).body).toEqual({
        data: { staffOnly: 1 },
      });
    }
  });
});

describe('a 2xx reply', () => {
  it('is the value, and other subgraphs complete its entities', async () => {
    const body = { total: 5, detail: 'FULL', buyer: { id: 2 }, extra: { a: [1] }, unknown: 1 };
    replyWith({ status: 201, body });
    const result = await gateway.query(
      '{ o: order(id: 1) { __typename sum: total detail lines { sku } buyer { name } extra } }',
    );
    expect(result.body).toEqual({
      data: {
        o: {
          __typename: 'Order',
          sum: 5,
          detail: 'FULL',
          lines: null,
          buyer: { name: 'Bo' },
          extra: { a: [1] },
        },
      },
    });
  });

  it('is null when it has no body', async () => {
    replyWith({ status: 204 });
    expect((await gateway.query('{ order(id: 1) { total } }')).body).toEqual({
      data: { order: null },
    });
  });

  it('names the member of a union by __typename', async () => {
    const query = '{ find { ... on Line { sku } ... on Order { total } } }';
    replyWith({
      body: [
        { __typename: 'Line', sku: 'a' },
        { __typename: 'Order', total: 1 },
      ],
    });
    expect((await gateway.query(query)).body).toEqual({
      data: { find: [{ sku: 'a' }, { total: 1 }] },
    });
    replyWith({ body: [{ sku: 'a' }] });
    expect((await gateway.query(query)).errors[0].message).toMatch(
      /find\[0\].__typename must be one of/,
    );
  });

  it.each([
    [{ body: {} }, 'order.total must be Int!, but is missing'],
    [{ body: { total: 'many' } }, 'order.total must be Int!, but is a string that does not fit'],
    [
      { body: { total: 1, lines: [{ sku: null }] } },
      'order.lines[0].sku must be String!, but is null',
    ],
    [{ body: { total: 1, lines: {} } }, 'order.lines must be [Line!], but is an object'],
    [
      { body: { total: 1, detail: 'X' } },
      'order.detail must be Detail, but is a string that does not fit',
    ],
    [{ body: [] }, 'order must be Order, but is a list'],
    [{ text: '<html>' }, 'it is not JSON'],
    [{ text: '['.repeat(5000) + ']'.repeat(5000) }, 'it is nested more than 128 levels deep'],
    [{ body: 'x'.repeat(200_000) }, 'it is over the size limit'],
  ])('of the wrong shape is an error that names the place (%#)', async (reply, fault) => {
    replyWith(reply);
    expect((await gateway.query('{ order(id: 1) { total } }')).body).toMatchObject({
      data: { order: null },
      errors: [
        {
          message: `The action "order" got an invalid reply: ${fault}.`,
          path: ['order'],
          extensions: { code: 'ACTION_INVALID_REPLY' },
        },
      ],
    });
  });
});

describe('a 4xx reply with a message', () => {
  it.each([
    [{ extensions: { code: 'SOLD_OUT', sku: 'a' } }, { code: 'SOLD_OUT', sku: 'a' }],
    [{ code: 'sold-out' }, { code: 'sold-out' }],
    [{}, { code: 'ACTION_ERROR' }],
  ])('is the GraphQL error, unredacted, beside the other data (%#)', async (rest, extensions) => {
    replyWith({ status: 422, body: { message: 'Sold out.', ...rest } });
    const result = await gateway.query('{ o: order(id: 1) { total } user(id: 1) { name } }');
    expect(result.body).toMatchObject({
      data: { o: null, user: { name: 'Ada' } },
      errors: [{ message: 'Sold out.', path: ['o'], extensions }],
    });
  });
});

describe('any other outcome', () => {
  it.each<[string, HandlerReply]>([
    ['a 500', { status: 500, body: { message: 'private detail' } }],
    ['a 4xx with no message', { status: 404, text: 'private detail' }],
    ['a redirect', { status: 307, headers: { location: '/' }, text: 'private detail' }],
  ])('%s is an internal error, with detail for the admin only', async (_, reply) => {
    replyWith(reply);
    const query = '{ order(id: 1) { total } }';
    const { body } = await gateway.query(query, as('7', 'admin'));
    expect(body).toMatchObject({
      data: { order: null },
      errors: [{ path: ['order'], extensions: { code: 'INTERNAL_SERVER_ERROR' } }],
    });
    expect(JSON.stringify(body)).not.toContain('private detail');
    expect(handler.calls).toHaveLength(1);

    const { errors } = await gateway.query(query, ADMIN);
    expect(errors[0].extensions.internal.response).toEqual({
      status: reply.status,
      body: expect.stringContaining('private detail'),
    });
  });

  it('a broken or refused connection shows no URL, even to the admin or the log', async () => {
    replyWith({ hangUp: true });
    const { body } = await gateway.query('{ order(id: 1) { total } down }', ADMIN);
    expect(body.data).toEqual({ order: null, down: null });
    const faults = body.errors.map((error) => error.extensions.internal.error).sort();
    expect(faults).toEqual([
      'the connection to the handler failed (ECONNREFUSED)',
      'the connection to the handler failed (UND_ERR_SOCKET)',
    ]);
    expect(JSON.stringify([body, gateway.logs])).not.toContain('hush');
  });

  it('a time-out fails that action alone', async () => {
    const gate = new Gate();
    handler.handle = async (_, { payload }) => {
      if (payload.action.name === 'slow') await gate.pass();
      return { body: { total: 1 } };
    };
    const { body } = await gateway.query('{ slow order(id: 1) { total } }');
    gate.release();
    expect(body).toMatchObject({
      data: { slow: null, order: { total: 1 } },
      errors: [{ path: ['slow'], extensions: { code: 'ACTION_TIMEOUT' } }],
    });
  });
});
