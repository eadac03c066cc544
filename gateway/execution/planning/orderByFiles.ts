// Uploaded files arrive one after another and are not kept, so the fetches that carry them must run in
// the same order. That is checked before any of them runs, so that a refused mutation changes nothing.
import { getOperationAST, parse } from 'graphql';
import type { FetchOperation } from '../../request/Fetcher.js';
import { cannotStream } from '../../request/uploadErrors.js';
import type { Plan, Step } from './Plan.js';

/** Returns the positions, among a request's files, of those that a fetch carries. */
export type FilesOf = (operation: FetchOperation) => readonly number[];

interface OrderedStep {
  readonly step: Step;
  /** In ascending order. */
  readonly files: readonly number[];
}

/**
 * Returns the plan with the parallel fetches that carry files put in sequence.
 * @param mutationFields The response names of a mutation's root fields, in the order that they run.
 * @throws RequestError if no order would do.
 */
export function orderByFiles(
  plan: Plan,
  mutationFields: readonly string[],
  filesOf: FilesOf,
): Plan {
  const mutationSteps = new Map<string, OrderedStep>();
  for (const name of mutationFields) {
    const step = plan.mutationSteps.get(name);
    if (step) mutationSteps.set(name, order(step, filesOf));
  }
  inSequence([...mutationSteps.values()]);
  return {
    ...plan,
    step: plan.step && order(plan.step, filesOf).step,
    mutationSteps: new Map([...mutationSteps].map(([name, { step }]) => [name, step])),
  };
}

export function variableNamesOf(query: string): Set<string> {
  const definitions = getOperationAST(parse(query, { noLocation: true }))?.variableDefinitions;
  return new Set(definitions?.map(({ variable }) => variable.name.value));
}

function order(step: Step, filesOf: FilesOf): OrderedStep {
  if (step.kind === 'fetch') {
    return { step, files: filesOf(step.operation).toSorted((a, b) => a - b) };
  }
  const children = step.steps.map((child) => order(child, filesOf));
  if (step.kind === 'sequence') return inSequence(children);
  const carrying = children.filter(({ files }) => files.length > 0);
  const sequence = inSequence(carrying.sort((a, b) => (a.files[0] ?? 0) - (b.files[0] ?? 0)));
  const others = children.filter(({ files }) => files.length === 0).map((child) => child.step);
  return { step: { kind: 'parallel', steps: [sequence.step, ...others] }, files: sequence.files };
}

function inSequence(children: readonly OrderedStep[]): OrderedStep {
  const files = children.flatMap((child) => child.files);
  if (new Set(files).size < files.length) {
    throw cannotStream(
      'A file is used by two calls to subgraphs, and can be streamed to only one.',
    );
  }
  if (files.some((file, at) => file < (files[at - 1] ?? 0))) {
    throw cannotStream('The files are not in the order in which the operation uses them.');
  }
  return { step: { kind: 'sequence', steps: children.map(({ step }) => step) }, files };
}
