import { expect, it, vi } from 'vitest';
import { Gate } from '../support/Gate.js';
import { startRedis } from '../support/redis.js';
import { spawnLarder } from '../support/spawnLarder.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { startUsers } from './startActions.js';
import { startHandler } from './startHandler.js';

const JOBS = 1000;
const KILLS = 3;
const CLIENTS = 8;

it(
  'loses none of 1,000 accepted jobs while gateways are killed',
  { timeout: 600_000 },
  async () => {
    const redis = await startRedis();
    stopAfterTest(redis.stop);
    const users = await startUsers();

    // While there is a gate, calls wait at it, so that a kill is sure to cut some off.
    let gate: Gate | undefined;
    const handler = await startHandler(async ({ n }, { headers }) => {
      await gate?.pass();
      return n % 50 === 0 && headers['x-larder-attempt'] === '1' ? { status: 500 } : { body: n };
    });
    const start = () =>
      spawnLarder({
        subgraphs: [users],
        files: { 'actions.graphql': 'type Mutation { work(n: Int!): Int! }' },
        config: {
          logging: { types: ['startup'] },
          actions: {
            sdl: './actions.graphql',
            handlers: { work: { url: handler.url, kind: 'asynchronous', timeout: '5m' } },
            async: { retry_delay: '50ms', redis: { urls: [redis.url] } },
          },
        },
      });

    const accepted = new Map<string, number>();
    let sent = 0;
    async function submit(gateway: Awaited<ReturnType<typeof start>>, until: number) {
      const client = async () => {
        while (accepted.size < until) {
          const n = sent++;
          const reply = await gateway
            .query('mutation ($n: Int!) { work(n: $n) }', { variables: { n } })
            .catch(() => undefined);
          if (!reply) return;
          if (reply.data) accepted.set(reply.data.work, n);
        }
      };
      await Promise.all(Array.from({ length: CLIENTS }, client));
    }

    for (let kill = 1; kill <= KILLS; kill++) {
      const doomed = await start();
      await submit(doomed, (JOBS * kill) / (KILLS + 1));
      gate = new Gate();
      const submitting = submit(doomed, Infinity);
      await gate.reached;
      await doomed.stop('SIGKILL');
      await submitting;
      gate.release();
      gate = undefined;
    }
    const survivors = await Promise.all([start(), start()]);
    await submit(survivors[0], JOBS);
    expect(accepted.size).toBeGreaterThanOrEqual(JOBS);

    const query = 'query ($id: ID!) { work(id: $id) { output errors } }';
    for (const [id, n] of accepted) {
      const result = await vi.waitUntil(
        async () => {
          const { work } = (await survivors[1].query(query, { variables: { id } })).data;
          return (work?.output !== null || work.errors !== null) && { work };
        },
        { timeout: 120_000, interval: 200 },
      );
      expect(result).toEqual({ work: { output: n, errors: null } });
    }

    // A job that was taken over comes again as the same attempt.
    const deliveries = handler.calls.map(
      ({ headers }) => `${headers['x-larder-action-id']} ${headers['x-larder-attempt']}`,
    );
    expect(deliveries.length - new Set(deliveries).size).toBeGreaterThanOrEqual(KILLS);
  },
);
