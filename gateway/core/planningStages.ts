import type { Settings } from '../config/Settings.js';
import { RequestError } from '../request/RequestError.js';
import type { Context } from './Context.js';
import type { Generation } from './Generation.js';
import type { PlannedRequest } from './responses/PlannedRequest.js';
import { type Steps, wait } from './steps.js';

/** Validates, admits and plans an operation, for a request or for a stream that is admitted again. */
export function* planningStages(
  generation: Generation,
  context: Context,
  check: 'admit' | 'readmit',
  keptLabels?: readonly string[],
): Steps<PlannedRequest> {
  const { hooks, access, executor, overrideLabels } = generation;
  generation.safelist?.check(context);
  let { operation, variables } = validate(generation, context);
  if (hooks) {
    const { query, operationName, variables: given } = context;
    yield* wait(hooks.onOperation(context));
    // A coprocessor may have rewritten the operation.
    if (
      context.query !== query ||
      context.operationName !== operationName ||
      context.variables !== given
    )
      ({ operation, variables } = validate(generation, context));
  }
  const admission = yield* wait(access[check](context, operation));
  context.limitTime(admission.timeLimitMs);
  const defers =
    context.delivery.defer !== 'whole' && operation.kind !== 'subscription' && !operation.isLive;
  const { restriction } = admission;
  const labels = overrideLabels?.choose(operation, context.values, keptLabels);
  const planning = executor.executableFor(operation, restriction, variables, defers, labels);
  let executable = yield* wait(context.withinDeadline(planning));
  if (hooks?.onPlan) {
    const given = context.variables;
    yield* wait(hooks.onPlan(context, executable));
    // A plan holds the outcomes of `@skip` and `@include`, so other variables may need another.
    if (context.variables !== given) {
      ({ variables } = validate(generation, context));
      const again = executor.executableFor(operation, restriction, variables, defers, labels);
      executable = yield* wait(context.withinDeadline(again));
    }
  }
  return { context, operation, admission, variables, executable };
}

function validate(
  { operations, access, settings }: Generation,
  context: Context,
): Pick<PlannedRequest, 'operation' | 'variables'> {
  const operation = (context.operation = operations.prepare(context.query, context.operationName));
  if (operation.kind === 'mutation') checkMutation(context, settings);
  const variables = (context.coercedVariables = operation.coerceVariables(context.variables));
  if (context.values) access.announceGuards(operation, context.values);
  return { operation, variables };
}

function checkMutation({ exchange }: Context, { forbidsMutations }: Settings): void {
  if (forbidsMutations)
    throw RequestError.of(400, 'MUTATION_FORBIDDEN', 'Mutations are forbidden.');
  if (exchange.method === 'POST') return;
  const message = 'A mutation must be sent with POST.';
  throw RequestError.of(405, 'MUTATION_FORBIDDEN', message, { allow: 'POST' });
}
