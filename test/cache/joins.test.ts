import { expect, test } from 'vitest';
import { startRanking } from './ranking.js';
import { onEveryStore, passSeconds } from './stores.js';

onEveryStore((store) => {
  test.for(['best', 'plain'])(
    'the list %s is never paired with one of another age',
    async (field) => {
      const { subgraphs, order, pairs, takeCalls } = await startRanking();
      const { query } = await store.serve(subgraphs);
      await query(`{ ${field} { name } }`);
      order.reverse();
      takeCalls();
      for (let round = 0; round < 4; round++) {
        expect((await query(`{ ${field} { name price } }`)).body).toEqual({
          data: { [field]: pairs() },
        });
      }
      expect(takeCalls()).toEqual(['names', 'prices']);
    },
  );

  test('lists of different ages are paired when their keys agree', async () => {
    const { subgraphs, pairs, takeCalls } = await startRanking();
    const { query } = await store.serve(subgraphs);
    await query('{ best { name } }');
    takeCalls();
    expect((await query('{ best { name price } }')).data.best).toEqual(pairs());
    expect(takeCalls()).toEqual(['prices']);
  });

  test('a list that has grown since one side was stored is fetched anew', async () => {
    const { subgraphs, order, pairs } = await startRanking();
    subgraphs[1].cacheControl = 'public, max-age=5';
    const { query } = await store.serve(subgraphs);
    await query('{ best { name price } }');
    order.push('4');
    passSeconds(6);
    expect((await query('{ best { name price } }')).body).toEqual({ data: { best: pairs() } });
  });

  test('an object with no key, below an entity, is joined only within one age', async () => {
    const { subgraphs, order, pairs } = await startRanking();
    const { query } = await store.serve(subgraphs);
    await query('{ shelf { id top { name } } }');
    order.reverse();
    expect((await query('{ shelf { top { name price } } }')).data.shelf.top).toEqual(pairs()[0]);
  });
});
