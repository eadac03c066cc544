import type { Authentication } from '../access/Access.js';
import type { Settings } from '../config/Settings.js';
import { asRefusal } from '../http/asRefusal.js';
import { isJsonList, type Json } from '../request/json.js';
import type { Caller, ClientExchange } from '../request/RequestContext.js';
import { RequestError } from '../request/RequestError.js';
import { SINGLE_PAYLOAD } from '../request/Stream.js';
import { Context, OutOfTime } from './Context.js';
import type { Generation } from './Generation.js';
import { type Parameters, readBatch, readParameters } from './readParameters.js';
import {
  type GraphqlResponse,
  type OperationResult,
  refusalResult,
  toResponse,
} from './response.js';
import type { PlannedRequest } from './responses/PlannedRequest.js';
import { resultWithDenials } from './responses/reportDenials.js';
import { run, type Steps, wait } from './steps.js';
import type { Readmit } from './streams/ClientStream.js';
import { DetachedExchange } from './streams/DetachedExchange.js';

/**
 * Takes one GraphQL request, or a batch, through every stage. It returns synchronously if no stage had
 * to wait.
 * @param raw The bytes of the body, of which a coprocessor may have to check a signature.
 * @throws RequestError for a body that is no GraphQL request.
 */
export function handleRequest(
  generation: Generation,
  exchange: ClientExchange,
  body: Json,
  delivery = SINGLE_PAYLOAD,
  raw?: Buffer,
): GraphqlResponse | Promise<GraphqlResponse> {
  let sent: Sent | undefined;
  try {
    sent = read(generation, body);
  } catch (error) {
    // A coprocessor may yet make a GraphQL request of it.
    if (!generation.hooks?.revisesRequests) throw error;
  }
  const context = new Context(generation, exchange);
  context.delivery = delivery;
  return run(requestStages(generation, context, sent, body, raw));
}

type Sent = Parameters | Parameters[];

function read({ settings }: Generation, body: Json): Sent {
  return isJsonList(body) ? readBatch(body, settings) : readParameters(body, settings);
}

/**
 * Authenticates a WebSocket's `connection_init`, so that wrong credentials close it at once. Each of
 * its operations is authenticated again. Rejects with a `RequestError`.
 */
export async function checkConnection(
  generation: Generation,
  exchange: ClientExchange,
): Promise<void> {
  const caller = await identify(generation, new Context(generation, exchange), null);
  // A coprocessor is called only for operations, and may sign the caller in then.
  if (!generation.hooks?.revisesRequests) generation.access.requireSignedIn(caller);
}

/** The stages that run once for a request. */
function* requestStages(
  generation: Generation,
  context: Context,
  first: Sent | undefined,
  body: Json,
  raw: Buffer | undefined,
): Steps<GraphqlResponse> {
  const { hooks, access, settings } = generation;
  let authentication: Authentication | undefined;
  let outcome: OperationResult | OperationResult[];
  try {
    const claims = hooks && (yield* wait(hooks.onRequest(context)));
    // A hook may name the client whose id this is, and the webhook may decide by the query's text.
    if (first) generation.persistedQueries.recall(first, context);
    authentication = yield* wait(access.authenticate(context.exchange, first ?? body, claims));
    context.caller = authentication.caller;
    const revised = hooks && (yield* wait(hooks.onAuthenticated?.(context, body, raw)));
    access.requireSignedIn(context.caller);
    const sent = first && revised === undefined ? first : read(generation, revised ?? body);
    // A coprocessor may have changed the id, or named the client.
    if (hooks) generation.persistedQueries.recall(sent, context);
    outcome = Array.isArray(sent)
      ? yield* wait(answerBatch(generation, context, sent))
      : yield* answerOperation(generation, context, sent);
  } catch (error) {
    outcome = refusalResult(asRefusal(error, context.exchange, generation.runtime.log));
  }
  if (authentication && authentication.caller !== context.caller)
    authentication = { ...authentication, caller: context.caller };
  let response = toResponse(outcome, authentication, settings.cache);
  if (generation.responseHeaders) response = generation.responseHeaders.apply(response, context);
  return hooks ? yield* wait(hooks.onResponse(response, outcome, context)) : response;
}

/** The stages that run for each operation. */
function* operationStages(generation: Generation, context: Context): Steps<OperationResult> {
  const { runtime, responder } = generation;
  const request = yield* planningStages(generation, context, 'admit');
  context.subgraphs = request.executable.subgraphs;
  const { kind, isLive } = request.operation;
  let result: OperationResult;
  if (kind !== 'subscription' && !isLive) result = yield* wait(responder.respond(request));
  else {
    const readmit = readmitterOf(
      context,
      new WeakRef(generation),
      request.executable.overrideLabels,
    );
    result = yield* wait(runtime.streams.open(generation, request, readmit));
  }
  return request.admission.report ? resultWithDenials(result, request) : result;
}

function* planningStages(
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

/**
 * A stream passes the stages again after a reload, and when the webhook's answer runs out. The function
 * does not refer to the context, which would keep the first generation in memory.
 * Override labels are chosen once in each generation, so that a stream does not hop between subgraphs.
 */
function readmitterOf(
  { exchange, sentHeaders, query, operationName, variables, extensions }: Context,
  labelledIn: WeakRef<Generation>,
  labels: readonly string[],
): Readmit {
  const sent = { query, operationName, variables, extensions };
  return async (generation) => {
    const context = new Context(generation, new DetachedExchange(exchange, sentHeaders));
    context.caller = await identify(generation, context, sent);
    await generation.hooks?.onAuthenticated?.(context, sent);
    generation.access.requireSignedIn(context.caller);
    context.begin(query, sent);
    const kept = labelledIn.deref() === generation ? labels : undefined;
    const request = await run(planningStages(generation, context, 'readmit', kept));
    [labelledIn, labels] = [new WeakRef(generation), request.executable.overrideLabels];
    return request;
  };
}

async function identify(
  { hooks, access }: Generation,
  context: Context,
  body: Json,
): Promise<Caller> {
  const claims = await hooks?.onRequest(context);
  return (await access.authenticate(context.exchange, body, claims)).caller;
}

/** Runs an operation's stages, and reports how it ended. */
function* answerOperation(
  generation: Generation,
  context: Context,
  sent: Parameters,
): Steps<OperationResult> {
  context.begin(generation.persistedQueries.settle(sent), sent);
  const { operationStart, operation: report } = generation.runtime.events.emit;
  operationStart?.({ context });
  const startMs = report ? performance.now() : 0;
  let result: OperationResult;
  try {
    result = yield* operationStages(generation, context);
  } catch (error) {
    const isRefused = error instanceof RequestError && !(error instanceof OutOfTime);
    reportOperation(generation, context, startMs, isRefused ? 'refused' : 'error');
    throw error;
  }
  if (result.ended) {
    generation.inFlight.track(
      result.ended.then(({ hasErrors }) =>
        reportOperation(generation, context, startMs, hasErrors ? 'error' : 'success'),
      ),
    );
  } else reportOperation(generation, context, startMs, result.hasErrors ? 'error' : 'success');
  return generation.persistedQueries.withVary(result, sent);
}

function reportOperation(
  { runtime }: Generation,
  context: Context,
  startMs: number,
  outcome: 'success' | 'error' | 'refused',
): void {
  runtime.events.emit.operation?.({
    context,
    operation: context.operation,
    outcome,
    durationMs: performance.now() - startMs,
  });
}

/** The operations run at once, and one that is refused does not take the others with it. */
function answerBatch(
  generation: Generation,
  context: Context,
  batch: readonly Parameters[],
): Promise<OperationResult[]> {
  const { exchange, caller } = context;
  generation.access.admitBatch(exchange, caller, batch.length);
  const operations = batch.map((sent) => async (): Promise<OperationResult> => {
    const own = context.fork();
    try {
      return await run(answerOperation(generation, own, sent));
    } catch (error) {
      return refusalResult(asRefusal(error, exchange, generation.runtime.log));
    }
  });
  return (
    generation.hooks?.runBatch?.(context, operations) ??
    Promise.all(operations.map((each) => each()))
  );
}

function checkMutation({ exchange }: Context, { forbidsMutations }: Settings): void {
  if (forbidsMutations)
    throw RequestError.of(400, 'MUTATION_FORBIDDEN', 'Mutations are forbidden.');
  if (exchange.method === 'POST') return;
  const message = 'A mutation must be sent with POST.';
  throw RequestError.of(405, 'MUTATION_FORBIDDEN', message, { allow: 'POST' });
}
