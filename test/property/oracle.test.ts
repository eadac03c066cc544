// Random operations on a graph that uses every feature get what plain graphql-js gives on one schema.
// LARDER_TEST_SEED=7 tries other operations.
import { setImmediate } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { Hooks } from '../../gateway/core/hooks/Hooks.js';
import { startApolloApp, startStockApp } from '../apollo/startApolloApp.js';
import { localGraph } from '../execution/localGraph.js';
import { FORMATS, mergeParts, queryInParts } from '../streams/deferredParts.js';
import { embedGateway } from '../support/embedGateway.js';
import { startRedis, type TestRedis } from '../support/redis.js';
import { startSubgraph, type TestSubgraph } from '../support/startSubgraph.js';
import { oracleFor } from './oracle.js';
import { type RandomOperation, randomOperations } from './randomOperations.js';
import { LABELS, ROUTER_SHOP, SHOP } from './shop.js';

const SEED = Number(process.env.LARDER_TEST_SEED ?? 1);
const TIMEOUT_MS = 300_000;

const local = localGraph(ROUTER_SHOP);
const oracle = oracleFor(local.supergraph.apiSchema);
const isQuery = ({ query }: RandomOperation) => query.startsWith('query');

/** Goes through every set of labels in turn. */
const labelsAt = (turn: number) => LABELS.filter((_, bit) => (turn >> bit) & 1);

const byHeaders: Hooks = {
  onOperation({ values, headers }) {
    values.set(
      'apollo::progressive_override::labels_to_override',
      headers.get('x-labels')?.split(' '),
    );
    values.set('apollo::authorization::required_policies', {
      staff: headers.get('x-staff') === 'true',
    });
  },
};

/** Gives an operation its labels and its caller, as the headers that `byHeaders` reads. */
function asCaller(operation: RandomOperation, turn: number) {
  const isStaff = turn % 3 > 0;
  const headers = { 'x-labels': labelsAt(turn).join(' '), 'x-staff': String(isStaff) };
  return { ...operation, isStaff, headers };
}

let subgraphs: TestSubgraph[];
let redis: TestRedis;
const takeCallCount = (of = subgraphs) => of.flatMap((subgraph) => subgraph.takeCalls()).length;

beforeAll(async () => {
  subgraphs = await Promise.all(ROUTER_SHOP.map(startSubgraph));
  redis = await startRedis();
});
afterAll(() => redis.stop());

test('the executor alone', { timeout: TIMEOUT_MS }, async () => {
  let failing = 0;
  for (const [turn, operation] of randomOperations(oracle.schema, SEED, 200).entries()) {
    const response = await local.run(operation.query, { ...operation, labels: labelsAt(turn) });
    if (oracle.expectSame(response, operation).errors) failing++;
  }
  expect(failing).toBeGreaterThan(20);
  expect(failing).toBeLessThan(180);
});

describe('the gateway, cold and warm', () => {
  const inRedis = (namespace: string) => ({
    redis: {
      urls: [redis.url],
      namespace,
      fetch_timeout: '20s',
      insert_timeout: '20s',
      invalidate_timeout: '20s',
    },
  });

  test.for([
    ['in memory', 1, () => ({})],
    ['on Redis', 2, () => ({ subgraph: { all: inRedis('tiered') } })],
    ['on Redis alone', 3, () => ({ memory: { max_size: 0 }, subgraph: { all: inRedis('alone') } })],
  ] as const)('%s', { timeout: TIMEOUT_MS }, async ([, offset, cache]) => {
    const config = { response_cache: { enabled: true, ...cache() } };
    const gateway = await embedGateway({ subgraphs, config, hooks: [byHeaders] });
    let hits = 0;
    // The cache is kept throughout, so most operations meet some fields that others have stored.
    for (const [turn, each] of randomOperations(
      oracle.schema,
      SEED + 1000 * offset,
      60,
    ).entries()) {
      const operation = asCaller(each, turn);
      const { query, variables, headers } = operation;
      for (let round = 0; round < (isQuery(operation) ? 3 : 1); round++) {
        takeCallCount();
        oracle.expectSame(await gateway.query(query, { variables, headers }), operation);
      }
      if (takeCallCount() === 0) hits++;
      // What this caller has left in the cache must not change the answer of the next.
      const next = asCaller(each, turn + 1);
      oracle.expectSame(await gateway.query(query, { variables, headers: next.headers }), next);
    }
    expect(hits).toBeGreaterThan(15);
  });
});

describe('with @defer', () => {
  // LARDER_TEST_RUNS=500 tries that many operations in each of these tests.
  const deferring = (seed: number, count: number) =>
    randomOperations(
      oracle.schema,
      seed,
      Number(process.env.LARDER_TEST_RUNS ?? count),
      undefined,
      { defers: true },
    );

  test(
    'the executor alone, with fetches that end in any order',
    { timeout: TIMEOUT_MS },
    async () => {
      let [inParts, failed, turn] = [0, 0, 0];
      const tamper = async () => {
        for (let turns = (++turn * 7) % 5; turns > 0; turns--) await setImmediate();
      };
      for (const [index, operation] of deferring(SEED + 5000, 120).entries()) {
        const { query, variables } = operation;
        for (const format of FORMATS) {
          const response = mergeParts(
            await local.runInParts(query, format, { variables, tamper, labels: labelsAt(index) }),
            format,
          );
          oracle.expectSameInParts(response, operation);
          if (response.parts.length > 1) inParts++;
          if (response.failedPaths.length > 0) failed++;
        }
      }
      expect(inParts).toBeGreaterThan(100);
      expect(failed).toBeGreaterThan(0);
    },
  );

  test('the gateway, cold and warm, and whole', { timeout: TIMEOUT_MS }, async () => {
    const gateway = await embedGateway({
      subgraphs,
      hooks: [byHeaders],
      config: { response_cache: { enabled: true } },
    });
    let hits = 0;
    for (const [index, each] of deferring(SEED + 6000, 40).entries()) {
      const operation = asCaller(each, index);
      const { query, variables } = operation;
      for (const format of index % 2 === 0 ? FORMATS : FORMATS.toReversed()) {
        takeCallCount();
        oracle.expectSameInParts(
          await queryInParts(gateway.url, query, { variables, format, headers: operation.headers }),
          operation,
        );
      }
      if (takeCallCount() === 0) hits++;
      const headers = { ...operation.headers, accept: 'text/event-stream' };
      const { body } = await gateway.query(query, { variables, headers });
      oracle.expectSame(JSON.parse(/^data: (.+)$/m.exec(body)![1]!), operation);
    }
    expect(hits).toBeGreaterThan(8);
  });
});

test('the adapter, wherever Apollo Gateway itself is right', { timeout: TIMEOUT_MS }, async () => {
  const subgraphs = await Promise.all(SHOP.map(startSubgraph));
  const oracle = oracleFor(localGraph(SHOP).supergraph.apiSchema);
  const [stock, app] = await Promise.all([
    startStockApp({ subgraphs }),
    startApolloApp({ subgraphs }),
  ]);
  let compared = 0;
  let hits = 0;
  for (const operation of randomOperations(oracle.schema, SEED + 4000, 60)) {
    const { query, variables } = operation;
    if (!oracle.agrees(await stock.query(query, { variables }), operation)) continue;
    compared++;
    for (let round = 0; round < 2; round++) {
      takeCallCount(subgraphs);
      oracle.expectSame(await app.query(query, { variables }), operation);
    }
    if (takeCallCount(subgraphs) === 0) hits++;
  }
  expect(compared).toBeGreaterThan(15);
  expect(hits).toBeGreaterThan(5);
});
