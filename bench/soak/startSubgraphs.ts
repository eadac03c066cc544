import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { execute, parse, type DocumentNode } from 'graphql';
import { compose } from '../../gateway/supergraph/compose.js';
import type { Ledger } from './Ledger.js';

const LINK = `extend schema @link(
  url: "https://specs.apollo.dev/federation/v2.12", import: ["@key", "@cacheTag"]
)`;
const MAX_REPLY_DELAY_MS = 15;

type Resolvers = Record<string, Record<string, (...args: never[]) => unknown>>;

interface Definition {
  readonly sdl: string;
  readonly cacheControl: string;
  readonly resolvers: Resolvers;
}

export interface Subgraphs {
  /** The composed schema, so that a restarted gateway need not compose it again. */
  readonly supergraph: string;
  stop(): void;
}

function define(ledger: Ledger): Record<string, Definition> {
  return {
    catalog: {
      sdl: 'type Query { items(ids: [ID!]!): [Item!]! } type Item @key(fields: "id") { id: ID! }',
      cacheControl: 'public, max-age=3600',
      resolvers: {
        Query: { items: (_: unknown, { ids }: { ids: string[] }) => ids.map((id) => ({ id })) },
      },
    },
    stock: {
      sdl: 'type Item @key(fields: "id") @cacheTag(format: "item-{$key.id}") { id: ID! version: Int! }',
      cacheControl: 'public, max-age=3600',
      resolvers: { Item: { version: ({ id }: { id: string }) => ledger.versionOf(`item-${id}`) } },
    },
    accounts: {
      sdl: `type Query { me: Account! }
        type Account @key(fields: "id") @cacheTag(format: "user-{$key.id}") { id: ID! version: Int! }`,
      cacheControl: 'private, max-age=3600',
      resolvers: {
        Query: {
          me: (_: unknown, __: unknown, id: string) => ({
            id,
            version: ledger.versionOf(`user-${id}`),
          }),
        },
      },
    },
  };
}

/** Three subgraphs on one port, with lifetimes so long that only a purge makes a change show. */
export async function startSubgraphs(ledger: Ledger): Promise<Subgraphs> {
  const subgraphs = Object.entries(define(ledger)).map(([name, definition]) => {
    const sdl = `${LINK}\n${definition.sdl}`;
    const schema = buildSubgraphSchema([
      { typeDefs: parse(sdl), resolvers: definition.resolvers as never },
    ]);
    return { ...definition, name, sdl, schema };
  });

  // The gateways send a handful of valid queries, so each is parsed once and none is validated.
  const documents = new Map<string, DocumentNode>();
  const server = createServer((request, response) => {
    const answer = async (): Promise<void> => {
      const subgraph = subgraphs.find(({ name }) => request.url === `/${name}`);
      if (!subgraph) throw new Error('No such subgraph.');
      ledger.totals.subgraphCalls++;
      const body = (await json(request)) as { query: string; variables?: Record<string, unknown> };
      const document = documents.get(body.query) ?? parse(body.query);
      documents.set(body.query, document);
      const result = await execute({
        schema: subgraph.schema,
        document,
        variableValues: body.variables,
        contextValue: request.headers.authorization,
      });
      // The data is read and not yet sent: the moment at which a purge can overtake a fill.
      await sleep(Math.random() * MAX_REPLY_DELAY_MS);
      response.setHeader('content-type', 'application/json');
      response.setHeader('cache-control', subgraph.cacheControl);
      response.end(JSON.stringify(result));
    };
    answer().catch(() => response.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const { port } = server.address() as AddressInfo;
  return {
    supergraph: compose(
      subgraphs.map(({ name, sdl }) => ({ name, sdl, url: `http://127.0.0.1:${port}/${name}` })),
    ),
    stop: () => server.close().closeAllConnections(),
  };
}
