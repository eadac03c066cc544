// The graph and configuration that both releases run. The schemas enter the keys of stored entries,
// so record the dump again after changing them.
import { join } from 'node:path';
import { startHandler } from '../actions/startHandler.js';
import type { RouterConfig } from '../support/endpoints.js';
import { SHARED_KEY, type gatewayClient } from '../support/gatewayClient.js';
import {
  startSubgraph,
  type SubgraphContext,
  type TestSubgraph,
} from '../support/startSubgraph.js';
import { tempFolder } from '../support/tempFolder.js';

/** The last commit of release 0.1. */
export const RELEASE = '385ae4c';

/** Release 0.1 spelt this one way for the cache, another for limits and a third for jobs. */
const NAMESPACE = 'shop:{eu}';

export const ADMIN = { headers: { 'x-hasura-admin-secret': 'admin-secret' } };

export type Client = ReturnType<typeof gatewayClient>;
export type Shop = Awaited<ReturnType<typeof startShop>>;

/** Each kind has a subgraph and a type of its own, so that a broad purge of one spares the others. */
const KINDS = ['Book', 'Film', 'Song'] as const;
export type Kind = (typeof KINDS)[number];

export interface Item {
  readonly kind: Kind;
  readonly id: string;
}

// The lifetime is so long that only a purge makes a change show.
const LIFETIME = 'max-age=86400, stale-if-error=86400';

/** Only `@cached` keeps the root field of an item whose id starts like this. */
export const NO_STORE = 'no-store-';

export async function startShop() {
  const versions = new Map<string, number>();
  const versionOf = ({ kind, id }: Item): number => versions.get(kind + id) ?? 1;
  const change = (item: Item): void => void versions.set(item.kind + item.id, versionOf(item) + 1);

  function startOwner(kind: Kind): Promise<TestSubgraph> {
    const name = kind.toLowerCase();
    const find = (id: string) => ({ id, version: versionOf({ kind, id }) });
    return startSubgraph({
      name: subgraphOf(kind),
      cacheControl: `public, ${LIFETIME}`,
      sdl: `
        type Query { ${name}(id: ID!): ${kind}  my${kind}(id: ID!): ${kind} }
        type Mutation { edit${kind}(id: ID!): ${kind} }
        type ${kind} @key(fields: "id") @cacheTag(format: "${name}-{$key.id}") {
          id: ID!  version: Int!  reader: String
        }`,
      resolvers: {
        Query: {
          [name](_: unknown, { id }: Item, { setHeader }: SubgraphContext) {
            if (id.startsWith(NO_STORE)) setHeader('cache-control', 'no-store');
            return find(id);
          },
          [`my${kind}`](_: unknown, { id }: Item, { headers, setHeader }: SubgraphContext) {
            setHeader('cache-control', `private, ${LIFETIME}`);
            return { ...find(id), reader: headers.authorization };
          },
        },
        Mutation: {
          [`edit${kind}`](_: unknown, { id }: Item) {
            change({ kind, id });
            return find(id);
          },
        },
        [kind]: { __resolveReference: ({ id }: Item) => find(id) },
      },
    });
  }

  const owners = await Promise.all(KINDS.map(startOwner));
  const shelves = await startSubgraph({
    name: 'shelves',
    cacheControl: `public, ${LIFETIME}`,
    sdl: KINDS.map(
      (kind, index) => `${index > 0 ? 'extend ' : ''}type Query { shelved${kind}(id: ID!): ${kind} }
        type ${kind} @key(fields: "id") { id: ID! }`,
    ).join('\n'),
    resolvers: {
      Query: Object.fromEntries(
        KINDS.map((kind) => [`shelved${kind}`, (_: unknown, { id }: Item) => ({ id })]),
      ),
    },
  });
  const subgraphs = [...owners, shelves, await startNotes()];
  const handler = await startHandler(({ note }: { note: string }) => ({ body: { note } }));
  const folder = tempFolder({
    'actions.graphql':
      'type Mutation { order(note: String!): Receipt! }  type Receipt { note: String! }',
  });

  function config(url: string, { memory = '64MB', jobs = {} } = {}): RouterConfig {
    const purposes = ['fetch', 'insert', 'invalidate', 'maintenance'];
    const timeouts = Object.fromEntries(purposes.map((purpose) => [`${purpose}_timeout`, '10s']));
    const all = {
      private_id: { header: 'authorization' },
      invalidation: { enabled: true, shared_key: SHARED_KEY },
      redis: { urls: [url], namespace: NAMESPACE, required_to_start: true, ...timeouts },
    };
    return {
      headers: { all: { request: [{ propagate: { named: 'authorization' } }] } },
      response_cache: {
        enabled: true,
        memory: { max_size: memory },
        cached_directive: { enabled: true },
        subgraph: { all },
      },
      authentication: { admin_secret: ADMIN.headers['x-hasura-admin-secret'] },
      actions: {
        sdl: join(folder, 'actions.graphql'),
        handlers: { order: { url: handler.url, kind: 'asynchronous' } },
        async: jobs,
      },
    };
  }

  return {
    subgraphs,
    handler,
    config,
    versionOf,
    change,
    ownerOf: (kind: Kind) => owners[KINDS.indexOf(kind)] as TestSubgraph,
    /** How many calls the subgraphs have had since this was last asked. */
    takeCallCount: () => subgraphs.reduce((sum, each) => sum + each.takeCalls().length, 0),
  };
}

function startNotes(): Promise<TestSubgraph> {
  const notes: { id: number }[] = [];
  return startSubgraph({
    name: 'notes',
    cacheControl: `public, ${LIFETIME}`,
    sdl: `
      type Query { notes: [Note!]! }
      type Mutation { createNote: Note! }
      type Note @key(fields: "id") { id: ID! }`,
    resolvers: {
      Query: { notes: () => notes },
      Mutation: { createNote: () => notes[notes.push({ id: notes.length }) - 1] },
    },
  });
}

export const subgraphOf = (kind: Kind): string => `${kind.toLowerCase()}s`;

/** The ways to read an item, each of which is stored in an entry of another sort. */
export const WAYS = ['root field', 'entity', 'private', '@cached'] as const;
export type Way = (typeof WAYS)[number];

/** Resolves to the item's version. */
export async function read(
  client: Client,
  { kind, id }: Item,
  way: Way,
  reader = 'ada',
): Promise<number> {
  const field = {
    'root field': kind.toLowerCase(),
    entity: `shelved${kind}`,
    private: `my${kind}`,
    '@cached': kind.toLowerCase(),
  }[way];
  const headers = way === 'private' ? { authorization: reader } : undefined;
  const directive = way === '@cached' ? '@cached(ttl: 300)' : '';
  const query = `query ($id: ID!) ${directive} { item: ${field}(id: $id) { version reader } }`;
  const { data, body } = await client.query(query, { variables: { id }, headers });
  if (data?.item?.reader !== (headers?.authorization ?? null)) {
    throw new Error(`A wrong answer for ${field}: ${JSON.stringify(body)}`);
  }
  return data.item.version;
}

/** Queues a job, and resolves to its id. */
export async function order(client: Client, note: string): Promise<string> {
  const mutation = 'mutation ($note: String!) { order(note: $note) }';
  const { data, body } = await client.query(mutation, { variables: { note } });
  if (!data) throw new Error(`The job was not queued: ${JSON.stringify(body)}`);
  return data.order;
}

export interface JobResult {
  readonly id: string;
  readonly created_at: string;
  readonly output: { readonly note: string } | null;
  readonly errors: unknown;
}

export async function resultOf(client: Client, id: string): Promise<JobResult | null> {
  const query = 'query ($id: ID!) { order(id: $id) { id created_at output { note } errors } }';
  return (await client.query(query, { variables: { id } })).data.order;
}

export async function limitNodes(client: Client, max: number): Promise<void> {
  const args = { node_limit: { global: max } };
  const { status } = await client.post(
    '/v1/metadata',
    { type: 'set_api_limits', args },
    ADMIN.headers,
  );
  if (status !== 200) throw new Error(`set_api_limits answered ${status}.`);
}

export async function allowsNodes(client: Client, count: number): Promise<boolean> {
  const fields = Array.from(
    { length: count },
    (_, index) => `n${index}: shelvedBook(id: 0) { id }`,
  );
  const { errors } = await client.query(`{ ${fields.join(' ')} }`);
  return errors?.[0].extensions.code !== 'node-limit-exceeded';
}
