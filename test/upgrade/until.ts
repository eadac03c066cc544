import { setTimeout as sleep } from 'node:timers/promises';

const PATIENCE_MS = 30_000;

/** Polls until the condition holds. The scripts here run outside Vitest, which has its own way. */
export async function until(what: string, isMet: () => Promise<unknown>): Promise<void> {
  const endMs = Date.now() + PATIENCE_MS;
  while (!(await isMet())) {
    if (Date.now() > endMs) throw new Error(`Gave up waiting until ${what}.`);
    await sleep(25);
  }
}
