// Generated graphs go through random histories of queries, mutations, purges and waiting.
import { expect } from 'vitest';
import { forEachSeed } from './model/forEachSeed.js';
import { randomFeatures } from './model/randomGraph.js';
import { startHistory } from './model/startHistory.js';

forEachSeed('every answer about changing data is lawful', 4, async (random, note) => {
  const { history } = await startHistory(random, note, randomFeatures(random));
  await history.play(21);
  expect(history.oldAnswers, 'The answers that came from the cache').toBeGreaterThan(10);
});
