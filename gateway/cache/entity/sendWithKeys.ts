// The cache adds key fields to a fetch so that it can tag the objects in the response. A subgraph
// may refuse those fields, so this file decides when to ask for them and when to do without.
import type { Json, JsonObject } from '../../request/json.js';
import {
  buildSubgraphRequest,
  callSubgraph,
  type SubgraphOutcome,
  succeeded,
} from '../../subgraph/callSubgraph.js';
import { isSuccess } from '../../subgraph/readResponse.js';
import { SubgraphFailure, type SubgraphRequest } from '../../subgraph/Subgraph.js';
import { stepsOf } from '../selection/addedFields.js';
import type { MissingFields } from '../selection/ParsedNode.js';
import type { PrintOptions } from '../selection/printNodes.js';
import type { SubgraphFetch } from './SubgraphFetch.js';

/** A rejection is forgotten in time, because the subgraph may be mended or one caller may have been the cause. */
const REJECTION_MS = 10 * 60_000;
/** These statuses say that the subgraph is busy or absent, whatever it was asked. */
const UNRELATED_STATUSES = new Set([404, 405, 408, 429, 502, 503, 504]);

/** Sends a query with the added keys, and once more without them if they could be why it failed. */
export async function sendWithKeys(
  fetch: SubgraphFetch,
  missing: MissingFields | undefined,
  representations: readonly JsonObject[] | undefined,
): Promise<{ request: SubgraphRequest; outcome: SubgraphOutcome }> {
  // A file cannot be sent a second time, and the answer is not stored anyway.
  const withKeys = addsKeys(fetch) && !fetch.context.exchange.uploads;
  const request = buildRequest(fetch, { missing, addsKeys: withKeys }, representations);
  const outcome = await send(fetch, request);
  if (!withKeys) return { request, outcome };
  if (!couldBeDueToKeys(outcome, fetch)) {
    if (succeeded(outcome)) fetch.document.acceptsKeys = true;
    return { request, outcome };
  }

  const plain = buildRequest(fetch, { missing, addsKeys: false }, representations);
  if (plain.query === request.query) return { request, outcome };
  const second = await send(fetch, plain);
  if (succeeded(second) && !couldBeDueToKeys(second, fetch)) rememberKeysRejected(fetch);
  return { request: plain, outcome: second };
}

/** True if this fetch is to carry the key fields that the cache adds. */
export function addsKeys({ subgraph, document }: SubgraphFetch): boolean {
  const { settings, cacheSettings } = subgraph;
  const isWanted =
    document.kind === 'mutation'
      ? cacheSettings.enabled
      : settings.enabled || (cacheSettings.enabled && cacheSettings.cdn !== undefined);
  return isWanted && settings.addsKeys && Date.now() >= document.keysRejectedUntilMs;
}

/** Builds the request for the part of the fetch that the options ask for. */
export function buildRequest(
  fetch: SubgraphFetch,
  options: PrintOptions,
  representations?: readonly JsonObject[],
): SubgraphRequest {
  const printed = fetch.document.print(options, representations);
  return buildSubgraphRequest(fetch.subgraph.name, printed, fetch, representations);
}

export async function send(
  fetch: SubgraphFetch,
  request: SubgraphRequest,
): Promise<SubgraphOutcome> {
  const { context, services, subgraph, caller, document, isBackground, responsePolicy } = fetch;
  if (isBackground) return callSubgraph(caller.channel, request, Infinity);
  // A fetch that wants new data cannot take that of a call which began before it.
  const mayShare =
    subgraph.deduplicatesQueries &&
    document.kind !== 'mutation' &&
    !fetch.refreshes &&
    !fetch.extendsEvent;
  const outcome = await (mayShare
    ? services.deduplicator.send(caller, request, context)
    : callSubgraph(caller.channel, request, context.deadlineMs));
  if (outcome instanceof SubgraphFailure && outcome.reason === 'deadline') {
    responsePolicy.ranOutOfTime = true;
  }
  return outcome;
}

/** Stops adding keys to this document for a while, and warns once in that time for each subgraph. */
export function rememberKeysRejected({
  context,
  services,
  subgraph,
  document,
}: SubgraphFetch): void {
  const nowMs = Date.now();
  document.keysRejectedUntilMs = nowMs + REJECTION_MS;
  if (nowMs < subgraph.nextKeysWarningMs) return;
  subgraph.nextKeysWarningMs = nowMs + REJECTION_MS;
  services.log.warn('response-caching-log', {
    message: `An operation failed in "${subgraph.name}" with the key fields that Larder adds. For ten minutes it is sent without them, and its objects are purged with their types. Set add_keys: false for the subgraph if it refuses them all.`,
    request_id: context.exchange.id,
  });
}

function couldBeDueToKeys(
  outcome: SubgraphOutcome,
  { document, selection }: SubgraphFetch,
): boolean {
  const { status } = outcome;
  if (status === undefined || UNRELATED_STATUSES.has(status)) return false;
  // Once the keys have worked, a 5xx is an outage, and sending twice would add to it.
  if (status >= 500) return !document.acceptsKeys;
  if (!isSuccess(status)) return true;
  if (outcome instanceof SubgraphFailure || outcome.errors.length === 0) return false;

  // Errors in a long list differ only in their indexes, so each path of names is checked once.
  const paths = new Map(outcome.errors.map(({ path }) => [path?.filter(isName).join(), path]));
  return [...paths.values()].some((path) =>
    path
      ? stepsOf(path, selection, null).some(({ fields }) => fields.some((f) => f.isAdded))
      : !document.acceptsKeys || holdsNull(outcome.data),
  );
}

/** A key field that failed has left a null, in its own place or in that of an object around it. */
function holdsNull(value: Json | undefined): boolean {
  return value === null || (typeof value === 'object' && Object.values(value).some(holdsNull));
}

function isName(step: string | number): boolean {
  return typeof step === 'string';
}
