import { onTestFinished } from 'vitest';

type Stop = () => unknown;

const startedOutsideTests: Stop[] = [];

/** Runs what `stopAfterTest` was given outside any test. */
export async function stopAfterFile(): Promise<void> {
  for (const stop of startedOutsideTests.splice(0).reverse()) await stop();
}

/** Runs `stop` when the current test ends or, from `beforeAll`, when the file does. Last in, first out. */
export function stopAfterTest(stop: Stop): void {
  try {
    onTestFinished(async () => void (await stop()));
  } catch {
    startedOutsideTests.push(stop);
  }
}
