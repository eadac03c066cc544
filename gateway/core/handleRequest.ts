import type { Authentication } from '../access/Access.js';
import { asRefusal } from '../http/asRefusal.js';
import { isJsonList, type Json } from '../request/json.js';
import type { ClientExchange } from '../request/RequestContext.js';
import { RequestError } from '../request/RequestError.js';
import { SINGLE_PAYLOAD } from '../request/Stream.js';
import { Context, OutOfTime } from './Context.js';
import type { Generation } from './Generation.js';
import { planningStages } from './planningStages.js';
import { type Parameters, readBatch, readParameters } from './readParameters.js';
import {
  type GraphqlResponse,
  type OperationResult,
  refusalResult,
  toResponse,
} from './response.js';
import { resultWithDenials } from './responses/reportDenials.js';
import { run, type Steps, wait } from './steps.js';
import { readmitterOf } from './streams/readmit.js';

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
  // A coprocessor may rewrite the operation, and a stream is admitted again as its client sent it.
  const { query, operationName, variables, extensions } = context;
  const request = yield* planningStages(generation, context, 'admit');
  context.subgraphs = request.executable.subgraphs;
  const { kind, isLive } = request.operation;
  let result: OperationResult;
  if (kind !== 'subscription' && !isLive) result = yield* wait(responder.respond(request));
  else {
    const readmit = readmitterOf(
      context,
      { query, operationName, variables, extensions },
      new WeakRef(generation),
      request.executable.overrideLabels,
    );
    result = yield* wait(runtime.streams.open(generation, request, readmit));
  }
  return request.admission.report ? resultWithDenials(result, request) : result;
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
    const refusal = error instanceof RequestError ? error : undefined;
    const isRefused = refusal && !(refusal instanceof OutOfTime);
    reportOperation(generation, context, startMs, isRefused ? 'refused' : 'error', refusal);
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
  refusal?: RequestError,
): void {
  runtime.events.emit.operation?.({
    context,
    operation: context.operation,
    outcome,
    refusal,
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
