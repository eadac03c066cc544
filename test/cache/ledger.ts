import { text } from 'node:stream/consumers';
import { GraphQLScalarType, Kind } from 'graphql';
import { startHttpServer } from '../support/startHttpServer.js';
import { startSubgraph, type SubgraphOptions } from '../support/startSubgraph.js';

/** Two ids with one double. */
export const ODD = '9007199254740993';
export const EVEN = '9007199254740992';
export const DECIMAL = '0.12345678901234567890123';

/** Posts JSON text and gives the text of the reply, so that nothing on the test's side rounds. */
export async function postText(url: string | URL, body: string, headers?: Record<string, string>) {
  const init = {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
    body,
  };
  return (await fetch(url, init)).text();
}

export const requestText = (query: string, variables = '{}') =>
  `{"query":${JSON.stringify(query)},"variables":${variables}}`;

/**
 * A subgraph whose server has long numbers. Its resolvers get and give one as `#` and its digits,
 * and `received` has each request as it was sent.
 */
export async function startExactSubgraph(options: SubgraphOptions) {
  const subgraph = await startSubgraph({ cacheControl: 'public, max-age=60', ...options });
  const behind = subgraph.url;
  const received: string[] = [];
  const front = await startHttpServer(async (request, response) => {
    const body = await text(request);
    received.push(body);
    const reply = await fetch(behind, {
      method: 'POST',
      headers: { 'x-user': String(request.headers['x-user']) },
      body: body.replace(
        /("(?:[^"\\]|\\.)*")|\d{16,}(?![.\d])/g,
        (n, string) => string ?? `"#${n}"`,
      ),
    });
    response.writeHead(reply.status, {
      'content-type': 'application/json',
      'cache-control': reply.headers.get('cache-control') ?? '',
    });
    response.end((await reply.text()).replace(/"#(-?\d[\d.eE+-]*)"/g, '$1'));
  });
  return Object.assign(subgraph, { url: front.url, received });
}

const Long = new GraphQLScalarType({
  name: 'Long',
  parseValue: (value) => value,
  parseLiteral: (node) => (node.kind === Kind.INT ? `#${node.value}` : null),
});

/** Accounts whose key is a 64-bit number, and their owners in a second subgraph. */
export async function startLedger() {
  function account(_, args) {
    // Apollo's subgraph library rounds the default, which is the only plain number that comes.
    const id = typeof args.id === 'number' ? `#${ODD}` : args.id;
    return { id, label: `account ${id}` };
  }
  const accounts = await startExactSubgraph({
    name: 'accounts',
    sdl: `
      scalar Long  scalar JSON
      type Query {
        account(id: Long = ${ODD}): Account @cacheTag(format: "asked-{$args.id}")
        accounts: [Account]
        echo(json: JSON, id: ID, float: Float, string: String, int: Int, in: [In]): JSON
        id: ID  float: Float  int: Int  string: String  failure: Int
        me: String
      }
      input In { id: ID  float: Float  string: String }
      type Mutation { close(number: Long!): Boolean  touch(id: Long!): Account }
      type Account @key(fields: "id") @cacheTag(format: "account-{$key.id}") { id: Long!  label: String }`,
    resolvers: {
      Long,
      Query: {
        account,
        accounts: () => [{ id: `#${ODD}` }, { id: `#${EVEN}` }],
        echo: (_, { json }) => json ?? null,
        me(_, __, context) {
          context.setHeader('cache-control', 'private, max-age=60');
          return `user ${context.headers['x-user']}`;
        },
      },
      Mutation: { close: () => true, touch: account },
    },
  });
  const owners = await startExactSubgraph({
    name: 'owners',
    sdl: `
      scalar Long
      type Query { owned(id: Long!): Account }
      type Account @key(fields: "id") { id: Long!  owner: String }`,
    resolvers: {
      Long,
      Query: { owned: (_, { id }) => ({ id }) },
      Account: { owner: ({ id }) => `owner of ${id}` },
    },
  });
  return { accounts, owners, subgraphs: [accounts, owners] };
}
