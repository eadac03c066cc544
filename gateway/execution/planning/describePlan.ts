import type { JsonObject } from '../../request/json.js';
import type { Plan, Step } from './Plan.js';

/** Returns a plan in the shape of Apollo's, for a coprocessor. A path has no `@` for its lists. */
export function describePlan({ step, mutationSteps }: Plan): JsonObject {
  const steps = step ? [step] : [...mutationSteps.values()];
  const [only, ...others] = steps;
  return { root: describeStep(only && others.length === 0 ? only : { kind: 'sequence', steps }) };
}

function describeStep(step: Step): JsonObject {
  if (step.kind !== 'fetch') {
    return {
      kind: step.kind === 'sequence' ? 'Sequence' : 'Parallel',
      nodes: step.steps.map(describeStep),
    };
  }
  const { subgraph, query } = step.operation;
  const operationKind = /^(mutation|subscription)/.exec(query)?.[1] ?? 'query';
  const node = { kind: 'Fetch', serviceName: subgraph, operation: query, operationKind };
  const { path } = step.layout;
  return path.length === 0 ? node : { kind: 'Flatten', path, node };
}
