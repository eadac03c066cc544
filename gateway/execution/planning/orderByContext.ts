import { type Fetch, fetchesOf, type PathLayout, type Step } from './Plan.js';
import { Suppliers } from './Suppliers.js';

/**
 * Apollo's planner may start a fetch beside or before the one that supplies its `@fromContext` value.
 * The steps of such a plan are therefore put into rounds, each of which needs only the earlier ones.
 */
export function orderByContext(step: Step, root: PathLayout): Step {
  const fetches = fetchesOf(step);
  if (fetches.every(({ contextArguments }) => contextArguments.length === 0)) return step;
  const suppliers = new Suppliers(fetches, root);
  const waiting = new Map(fetches.map((fetch) => [fetch, suppliers.before(fetch)]));
  const rounds: Step[] = [];
  while (waiting.size > 0) {
    const ready: Fetch[] = [...waiting].flatMap(([fetch, before]) =>
      before.some((other) => waiting.has(other)) ? [] : fetch,
    );
    if (ready.length === 0)
      throw new Error('a @fromContext value can be fetched only with the field that takes it');
    for (const fetch of ready) waiting.delete(fetch);
    rounds.push({ kind: 'parallel', steps: ready });
  }
  return { kind: 'sequence', steps: rounds };
}
