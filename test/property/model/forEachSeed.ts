import { randomInt } from 'node:crypto';
import { test, vi } from 'vitest';
import { Random } from './Random.js';

const { LARDER_TEST_RUNS, LARDER_TEST_SEED } = process.env;

/**
 * Declares one test of a property for each seed. The seeds are 1 to `count`, unless
 * LARDER_TEST_RUNS asks for that many fresh ones or LARDER_TEST_SEED replays one.
 * The property describes what it does through `note`, and a failure prints those notes.
 */
export function forEachSeed(title, count, property) {
  test.for(seedsFor(count))(`${title} (seed %i)`, async (seed, { task }) => {
    const notes = [];
    vi.useFakeTimers({ toFake: ['Date'] });
    try {
      await property(new Random(seed), (line) => notes.push(line));
    } catch (error) {
      const replay = `LARDER_TEST_SEED=${seed} npx vitest run ${task.file.name}`;
      error.message += `\n\nReplay with: ${replay}\n\n${notes.join('\n')}\n`;
      throw error;
    } finally {
      vi.useRealTimers();
    }
  });
}

function seedsFor(count) {
  if (LARDER_TEST_SEED && !LARDER_TEST_RUNS) return [Number(LARDER_TEST_SEED)];
  const first = LARDER_TEST_RUNS ? Number(LARDER_TEST_SEED ?? randomInt(1000, 1e9)) : 1;
  return Array.from({ length: Number(LARDER_TEST_RUNS ?? count) }, (_, index) => first + index);
}
