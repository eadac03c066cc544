import { TestRunner } from 'vitest';

/** True under `npm run test:unit` and `npm run test:watch`, which need nothing but Node. */
export const IS_QUICK_RUN = process.env.LARDER_TEST_QUICK === '1';

/** Ends the current test as skipped, if this is a quick run. */
export function skipInQuickRun(reason: string): void {
  if (!IS_QUICK_RUN) return;
  const test = TestRunner.getCurrentTest();
  if (!test) throw new Error(`Check IS_QUICK_RUN and skip this suite, since ${reason}.`);
  test.context.skip(reason);
}
