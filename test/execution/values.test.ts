import { describe, expect, test } from 'vitest';
import { SHOP } from '../property/shop.js';
import { localGraph } from './localGraph.js';

describe('a literal', () => {
  test('becomes one variable, however often its fragment is spread', async () => {
    const graph = localGraph(SHOP);
    const { data } = await graph.run(`
      { a: product(id: 1) { ...F } b: product(id: 4) { ...F } }
      fragment F on Product { count(at: 10) }`);

    expect(data.b).toEqual({ count: 14 });
    expect(graph.calls[0]?.variables).toEqual({ id_1: '1', at_2: 10, id_3: '4' });
  });
});
