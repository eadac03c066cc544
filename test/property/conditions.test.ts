// The outcomes of an operation's conditions share one plan. Each must still answer as graphql-js does.
// LARDER_TEST_SEED=7 tries other operations.
import type { GraphQLSchema } from 'graphql';
import { expect, test } from 'vitest';
import { localGraph } from '../execution/localGraph.js';
import { startGateway } from '../support/startGateway.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { WatchedPlanner } from '../support/WatchedPlanner.js';
import { oracleFor } from './oracle.js';
import { type RandomOperation, randomOperations } from './randomOperations.js';
import { ROUTER_SHOP, SHOP } from './shop.js';

const SEED = Number(process.env.LARDER_TEST_SEED ?? 1);
const TIMEOUT = { timeout: 300_000 };
const names = ['p', 'q', 'r', 's'];

const planner = new WatchedPlanner();
const local = localGraph(ROUTER_SHOP, { planner });
const oracle = oracleFor(local.supergraph.apiSchema);

/** For each query that uses all four variables, its 16 outcomes. */
function outcomesOfQueries(
  schema: GraphQLSchema,
  seed: number,
  count: number,
): RandomOperation[][] {
  return randomOperations(schema, seed, count, { odds: 3, names })
    .filter(({ query, variables }) => /^query/.test(query) && names.every((n) => n in variables))
    .map(({ query, variables }) =>
      Array.from({ length: 16 }, (_, bits) => {
        const values = names.map((name, index) => [name, Boolean((bits >> index) & 1)]);
        return { query, variables: { ...variables, ...Object.fromEntries(values) } };
      }),
    );
}

test('the executor alone', TIMEOUT, async () => {
  const operations = outcomesOfQueries(oracle.schema, SEED, 100).flat();
  for (const operation of operations) {
    oracle.expectSame(await local.run(operation.query, operation), operation);
  }
  expect(operations.length).toBeGreaterThan(300);
  expect(planner.takeTexts().length).toBeLessThan(operations.length / 5);
});

test('the gateway, with a cache that the outcomes fill for each other', TIMEOUT, async () => {
  const subgraphs = await Promise.all(SHOP.map(startSubgraph));
  const oracle = oracleFor(localGraph(SHOP).supergraph.apiSchema);
  const gateway = await startGateway({ subgraphs, config: { response_cache: { enabled: true } } });
  for (const operation of outcomesOfQueries(oracle.schema, SEED + 1000, 40).flat()) {
    const { query, variables } = operation;
    oracle.expectSame(await gateway.query(query, { variables }), operation);
  }
});
