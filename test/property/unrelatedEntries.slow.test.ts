// A mutation on a generated graph leaves in place the entries that the purge rules do not reach.
import { expect } from 'vitest';
import { forEachSeed } from './model/forEachSeed.js';
import { isUnrelated } from './model/mutationPurges.js';
import { NUMBERS, randomFeatures } from './model/randomGraph.js';
import { startHistory } from './model/startHistory.js';

forEachSeed('a mutation purges nothing that is unrelated to it', 2, async (random, note) => {
  // Without their keys, objects are purged with their whole type, so these graphs keep theirs.
  const features = { ...randomFeatures(random), quirk: 'none', needsAddedKeys: true };
  const { graph, timeline, gateways, history } = await startHistory(random, note, features);
  const queries = graph
    .fieldsOf('Query')
    .flatMap((field) => {
      const numbers = random.shuffle(NUMBERS).slice(0, field.isChosenByKey ? 2 : 1);
      return numbers.map((n) => history.newQuery([field], { n, depth: 1 }));
    })
    .filter((query) => history.mustHit(query));

  let checks = 0;
  for (const field of random.shuffle(graph.fieldsOf('Mutation'))) {
    const mutation = history.newMutation(field, random.pick(NUMBERS));
    const [before, after] = [timeline.now, timeline.next];
    const unrelated = queries.filter((query) => isUnrelated(mutation, after, query, before));
    // Each round starts empty, so that the entries hold just what the queries read at this moment.
    await gateways.purge({ kind: 'all' });
    const instance = gateways.pickInstance();
    // The queries that come closest to the mutation are the likeliest to be purged by mistake.
    const isClose = (query) => query.readsAt(before)[0].field.topic === field.topic;
    const chosen = new Set([...unrelated.filter(isClose), ...random.some(unrelated, 5, 5)]);
    for (const query of chosen) await history.ask(query, instance);

    await history.mutate(mutation);
    for (const query of chosen) {
      const { calls } = await history.ask(query, instance);
      expect(calls, `The calls for ${query}\nafter ${mutation}\n`).toEqual([]);
      checks++;
    }
  }
  expect(checks).toBeGreaterThan(30);
});
