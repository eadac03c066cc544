// The stages of a request, for what outlives one: a WebSocket and a stream.
import type { Json } from '../../request/json.js';
import type { Caller, ClientExchange } from '../../request/RequestContext.js';
import { Context } from '../Context.js';
import type { Generation } from '../Generation.js';
import { planningStages } from '../planningStages.js';
import { run } from '../steps.js';
import type { Readmit } from './ClientStream.js';
import { DetachedExchange } from './DetachedExchange.js';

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

/**
 * A stream passes the stages again after a reload, and when the webhook's answer runs out. The function
 * does not refer to the context, which would keep the first generation in memory.
 * Override labels are chosen once in each generation, so that a stream does not hop between subgraphs.
 */
export function readmitterOf(
  { exchange, sentHeaders }: Context,
  sent: Pick<Context, 'query' | 'operationName' | 'variables' | 'extensions'>,
  labelledIn: WeakRef<Generation>,
  labels: readonly string[],
): Readmit {
  return async (generation) => {
    const context = new Context(generation, new DetachedExchange(exchange, sentHeaders));
    context.caller = await identify(generation, context, sent);
    await generation.hooks?.onAuthenticated?.(context, sent);
    generation.access.requireSignedIn(context.caller);
    context.begin(sent.query, sent);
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
