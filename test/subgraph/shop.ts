import type { RouterConfig } from '../support/endpoints.js';
import { SHARED_KEY } from '../support/gatewayClient.js';
import { startGateway } from '../support/startGateway.js';
import { startSubgraph, type SubgraphContext } from '../support/startSubgraph.js';

export const CACHE_ON = {
  response_cache: {
    enabled: true,
    subgraph: { all: { invalidation: { enabled: true, shared_key: SHARED_KEY } } },
  },
};

/** Enough repeats for a miss, a hit, the hit that fills the memo, and the memo's answer. */
export const REPEATS = 5;

export async function repeat<T>(action: () => Promise<T>, times = REPEATS): Promise<T[]> {
  const results: T[] = [];
  while (results.length < times) results.push(await action());
  return results;
}

/** Two subgraphs behind a gateway. `{ item { name count } }` calls one and then the other. */
export async function startShop(config: RouterConfig, cacheControl = 'max-age=60') {
  let name = 'old';
  const items = await startSubgraph({
    name: 'items',
    cacheControl,
    sdl: `type Query { item: Item, header(name: String!): String }
      type Mutation { rename(to: String!): String }
      type Item @key(fields: "id") { id: ID!, name: String }`,
    resolvers: {
      Query: {
        item: () => ({ id: '1', name }),
        header: (_: unknown, args: { name: string }, { headers }: SubgraphContext) =>
          headers[args.name],
      },
      Mutation: { rename: (_: unknown, { to }: { to: string }) => (name = to) },
    },
  });
  const stock = await startSubgraph({
    name: 'stock',
    cacheControl,
    sdl: 'type Item @key(fields: "id") { id: ID!, count: Int }',
    resolvers: { Item: { count: () => 3 } },
  });
  const gateway = await startGateway({ subgraphs: [items, stock], config });
  /** Resolves once so many more operations have started, and have had time to reach their fetch. */
  const started = (count: number) =>
    new Promise<void>((resolve) => {
      const stop = gateway.events.on('operationStart', () => {
        if (--count > 0) return;
        stop();
        setImmediate(resolve);
      });
    });
  return { items, stock, gateway, started };
}
