import fc from 'fast-check';
import { expect, test } from 'vitest';
import { caller, cell, instance, mutation, purge, query } from './randomSteps.js';
import { onBothStores, passSeconds, propagate } from './stores.js';
import { World } from './World.js';

const step = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.record({
      reads: fc.array(fc.tuple(fc.nat(3), caller, instance), { minLength: 1, maxLength: 4 }),
    }),
  },
  { weight: 2, arbitrary: fc.record({ cell }) },
  fc.record({ mutation, caller, instance }),
  fc.record({ purge, instance }),
  fc.record({ seconds: fc.constantFrom(1, 29, 59) }),
);

// A history draws on few queries, so that they repeat and overlap.
const history = fc.tuple(
  fc.array(query, { minLength: 4, maxLength: 4 }),
  fc.array(step, { minLength: 30, maxLength: 50 }),
);

const lookups = { 'Query.post': { type: 'Post', key: { id: '{$args.id}' } } };

onBothStores((store) => {
  test.each([
    ['by default', {}, {}, 1],
    ['without field reuse', { field_reuse: false }, {}, 2],
    ['with write-through and lookups', { write_through: true }, { lookups }, 3],
  ])(
    'every answer in a random history is one that the law allows, %s',
    { timeout: 180_000 },
    async (_, all, cache, seed) => {
      const world = new World();
      const subgraphs = await world.startSubgraphs();
      const config = {
        cache,
        router: propagate('authorization'),
        all: { ...all, private_id: { header: 'authorization' } },
      };
      const first = await store.serve(subgraphs, config);
      const gateways = [first, store.isShared ? await store.serve(subgraphs, config) : first];
      let hits = 0;
      first.events.on('lookup', ({ lookup }) =>
        lookup.types.forEach((type) => (hits += type.hits)),
      );

      async function ask(text: string, name: string | undefined, at: number) {
        const headers: Record<string, string> = name ? { authorization: name } : {};
        const { data, errors } = await gateways[at]!.query(text, { headers });
        expect(errors).toBeUndefined();
        return data;
      }

      const property = fc.asyncProperty(history, async ([queries, steps]) => {
        world.reset();
        await first.purge([{ kind: 'all' }]);
        for (const step of steps) {
          if ('reads' in step) {
            const reading = step.reads.map(async ([index, name, at]) => {
              const data = await ask(queries[index]!, name, at);
              expect(data).toEqual(world.allowedAnswer(queries[index]!, name, data));
            });
            await Promise.all(reading);
          } else if ('mutation' in step) {
            const [field, twin, cells] = step.mutation;
            const data = await ask(`mutation { it: ${field} }`, step.caller, step.instance);
            world.purged(new RegExp(cells!));
            if (twin)
              expect(data).toEqual(world.allowedAnswer(`{ it: ${twin} }`, step.caller, data));
          } else if ('purge' in step) {
            expect((await gateways[step.instance]!.purge([step.purge[0]])).status).toBe(202);
            world.purged(new RegExp(step.purge[1]));
          } else if ('cell' in step) world.writeOutside(step.cell);
          else passSeconds(step.seconds);
        }
      });
      await fc.assert(property, {
        seed,
        numRuns: Number(process.env.HISTORIES ?? 10),
        endOnFailure: true,
      });
      expect(hits).toBeGreaterThan(100);
    },
  );
});
