import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { caller, cell, instance, mutation, query } from '../cache/randomSteps.js';
import { onBothStores, propagate } from '../cache/stores.js';
import { World } from '../cache/World.js';
import { openStream, type TestStream, TRANSPORTS } from '../support/streamClients.js';

const IMPATIENT = { fetch_timeout: '300ms', insert_timeout: '300ms', invalidate_timeout: '1500ms' };
const SETTLED = { timeout: 20_000, interval: 20 };

const open = fc.record({
  open: fc.nat(3),
  caller,
  instance,
  transport: fc.constantFrom(...TRANSPORTS),
});
const change = fc.oneof(
  { weight: 3, arbitrary: fc.record({ cell, instance, soft: fc.boolean() }) },
  { weight: 3, arbitrary: fc.record({ mutation, caller, instance }) },
  { weight: 2, arbitrary: open },
  fc.record({ close: fc.nat() }),
  fc.record({ reload: instance }),
  fc.record({ waitMs: fc.nat(15) }),
);
const changes = fc.array(change, { minLength: 8, maxLength: 15 });

const history = fc.record({
  queries: fc.array(query, { minLength: 4, maxLength: 4 }),
  first: fc.array(open, { minLength: 4, maxLength: 6 }),
  before: changes,
  during: changes,
  after: fc.array(change, { maxLength: 5 }),
  /** Subgraphs answer after these delays in turn, with data from before the delay. */
  delaysMs: fc.array(fc.nat(20), { minLength: 5, maxLength: 5 }),
});

onBothStores((store) => {
  const outages = store.isShared
    ? (['no outage', 'a pause', 'a crash'] as const)
    : (['no outage'] as const);

  test.each(outages)(
    "once writes stop, each live query has its caller's fresh result, after %s",
    { timeout: 300_000 },
    async (outage) => {
      vi.useRealTimers();
      const world = new World();
      const subgraphs = await world.startSubgraphs();
      const { server, namespace } = store.redis();
      const config = {
        cache: { live_queries: { enabled: true, min_interval: '10ms', poll_interval: '100ms' } },
        router: propagate('authorization'),
        all: {
          private_id: { header: 'authorization' },
          ...(outage !== 'no outage' && { redis: { urls: [server.url], namespace, ...IMPATIENT } }),
        },
      };
      const first = await store.serve(subgraphs, config);
      const gateways = [first, store.isShared ? await store.serve(subgraphs, config) : first];
      const headersOf = (name?: string): Record<string, string> =>
        name ? { authorization: name } : {};
      let delays: number[] = [];
      let calls = 0;
      for (const one of subgraphs) one.intercept(() => sleep(delays[calls++ % delays.length]));
      let pushed = 0;

      const property = fc.asyncProperty(history, async ({ queries, delaysMs, ...steps }) => {
        world.reset();
        delays = delaysMs;
        await expect
          .poll(async () => (await first.purge([{ kind: 'all' }])).status, SETTLED)
          .toBe(202);
        const all: { stream: TestStream; text: string; name?: string; at: number }[] = [];
        const watching = new Set<(typeof all)[number]>();
        const writes: Promise<unknown>[] = [];

        async function take(step: (typeof steps.before)[number]) {
          if ('open' in step) {
            const { caller: name, instance: at } = step;
            const text = queries[step.open]!;
            const options = { headers: headersOf(name) };
            const stream = await openStream(
              step.transport,
              gateways[at]!.url,
              `query @live ${text}`,
              options,
            );
            all.push({ stream, text, name, at });
            watching.add(all.at(-1)!);
          } else if ('cell' in step) {
            world.writeOutside(step.cell);
            const [, type, id] = /^(\D+)(\d)/.exec(step.cell)!;
            const item = { kind: 'entity', type, key: { id }, soft: step.soft };
            // Whoever purges sends it again until it is confirmed.
            const send = async () => (await gateways[step.instance]!.purge([item])).status;
            writes.push(expect.poll(send, SETTLED).toBe(202).then());
          } else if ('mutation' in step) {
            const headers = headersOf(step.caller);
            writes.push(
              gateways[step.instance]!.query(`mutation { ${step.mutation[0]} }`, { headers }),
            );
          } else if ('close' in step) {
            const leaving = [...watching][step.close % watching.size];
            leaving?.stream.cut();
            watching.delete(leaving!);
          } else if ('reload' in step) await gateways[step.reload]!.reload();
          else await sleep(step.waitMs);
        }

        for (const step of [...steps.first, ...steps.before]) await take(step);
        if (outage === 'a pause') server.pause();
        if (outage === 'a crash') await server.kill();
        for (const step of steps.during) await take(step);
        if (outage === 'a pause') await sleep(1200).then(server.resume);
        if (outage === 'a crash') await server.restart();
        for (const step of steps.after) await take(step);
        await Promise.all(writes);
        world.purged(/./);

        for (const { stream, text, name, at } of watching) {
          const truth = { data: world.allowedAnswer(text, name, undefined) };
          await expect.poll(() => stream.results.at(-1), SETTLED).toEqual(truth);
          const fresh = async () =>
            (await gateways[at]!.query(text, { headers: headersOf(name) })).body;
          await expect.poll(fresh, SETTLED).toEqual(truth);
        }
        for (const { stream, name } of all) {
          stream.cut();
          pushed += Math.max(stream.results.length - 1, 0);
          const owners = JSON.stringify(stream.results).match(/(?<= for )\w+/g) ?? [];
          expect(owners.filter((owner) => owner !== String(name))).toEqual([]);
        }
      });
      const { LARDER_TEST_SEED = 5, HISTORIES = outage === 'no outage' ? 8 : 2 } = process.env;
      await fc.assert(property, {
        seed: Number(LARDER_TEST_SEED),
        numRuns: Number(HISTORIES),
        endOnFailure: true,
      });
      // A slow machine gathers several changes into one result, so no higher count is certain.
      expect(pushed).toBeGreaterThan(0);
    },
  );
});
