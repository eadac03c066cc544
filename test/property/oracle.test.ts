// Random operations on a graph that uses every feature get what plain graphql-js gives on one schema.
// LARDER_TEST_SEED=7 tries other operations.
import { setImmediate } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startApolloApp, startStockApp } from '../apollo/startApolloApp.js';
import { localGraph } from '../execution/localGraph.js';
import { FORMATS, mergeParts, queryInParts } from '../streams/deferredParts.js';
import { startRedis, type TestRedis } from '../support/redis.js';
import { startGateway } from '../support/startGateway.js';
import { startSubgraph, type TestSubgraph } from '../support/startSubgraph.js';
import { oracleFor } from './oracle.js';
import { type RandomOperation, randomOperations } from './randomOperations.js';
import { SHOP } from './shop.js';

const SEED = Number(process.env.LARDER_TEST_SEED ?? 1);
const TIMEOUT_MS = 300_000;

const local = localGraph(SHOP);
const oracle = oracleFor(local.supergraph.apiSchema);
const isQuery = ({ query }: RandomOperation) => query.startsWith('query');

let subgraphs: TestSubgraph[];
let redis: TestRedis;
const takeCallCount = () => subgraphs.flatMap((subgraph) => subgraph.takeCalls()).length;

beforeAll(async () => {
  subgraphs = await Promise.all(SHOP.map(startSubgraph));
  redis = await startRedis();
});
afterAll(() => redis.stop());

test('the executor alone', { timeout: TIMEOUT_MS }, async () => {
  let failing = 0;
  for (const operation of randomOperations(oracle.schema, SEED, 200)) {
    if (oracle.expectSame(await local.run(operation.query, operation), operation).errors) failing++;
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
    const gateway = await startGateway({ subgraphs, config });
    let hits = 0;
    // The cache is kept throughout, so most operations meet some fields that others have stored.
    for (const operation of randomOperations(oracle.schema, SEED + 1000 * offset, 60)) {
      const { query, variables } = operation;
      for (let round = 0; round < (isQuery(operation) ? 3 : 1); round++) {
        takeCallCount();
        oracle.expectSame(await gateway.query(query, { variables }), operation);
      }
      if (takeCallCount() === 0) hits++;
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
      for (const operation of deferring(SEED + 5000, 120)) {
        const { query, variables } = operation;
        for (const format of FORMATS) {
          const response = mergeParts(
            await local.runInParts(query, format, { variables, tamper }),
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
    const gateway = await startGateway({
      subgraphs,
      config: { response_cache: { enabled: true } },
    });
    let hits = 0;
    for (const [index, operation] of deferring(SEED + 6000, 40).entries()) {
      const { query, variables } = operation;
      for (const format of index % 2 === 0 ? FORMATS : FORMATS.toReversed()) {
        takeCallCount();
        oracle.expectSameInParts(
          await queryInParts(gateway.url, query, { variables, format }),
          operation,
        );
      }
      if (takeCallCount() === 0) hits++;
      const headers = { accept: 'text/event-stream' };
      const { body } = await gateway.query(query, { variables, headers });
      oracle.expectSame(JSON.parse(/^data: (.+)$/m.exec(body)![1]!), operation);
    }
    expect(hits).toBeGreaterThan(8);
  });
});

test('the adapter, wherever Apollo Gateway itself is right', { timeout: TIMEOUT_MS }, async () => {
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
      takeCallCount();
      oracle.expectSame(await app.query(query, { variables }), operation);
    }
    if (takeCallCount() === 0) hits++;
  }
  expect(compared).toBeGreaterThan(15);
  expect(hits).toBeGreaterThan(5);
});
