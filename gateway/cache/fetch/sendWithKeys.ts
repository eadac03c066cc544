import type { Json, JsonObject } from '../../request/json.js';
import { isSuccess } from '../../subgraph/readResponse.js';
import {
  SubgraphFailure,
  type SubgraphRequest,
  type SubgraphResponse,
} from '../../subgraph/Subgraph.js';
import { stepsOf } from '../selection/addedFields.js';
import type { Missing } from '../selection/Item.js';
import type { FetchContext } from './FetchContext.js';
import { buildRequest, send } from './send.js';

type Outcome = SubgraphResponse | SubgraphFailure;

/** A subgraph may be mended, or one caller may have been the cause, so the keys get another try. */
const REFUSAL_MS = 10 * 60_000;
/** These say that the subgraph is busy or absent, whatever it was asked. */
const UNRELATED_STATUSES = new Set([404, 405, 408, 429, 502, 503, 504]);

/** Whether this fetch is to carry the key fields that the cache adds. */
export function addsKeys({ subgraph, document }: FetchContext): boolean {
  const { settings, cacheSettings } = subgraph;
  const isWanted =
    document.kind === 'mutation'
      ? cacheSettings.enabled
      : settings.enabled || (cacheSettings.enabled && cacheSettings.cdn !== undefined);
  return isWanted && settings.addsKeys && Date.now() >= document.refusesKeysUntilMs;
}

export function rememberRefusal({ subgraph, document, request }: FetchContext): void {
  const nowMs = Date.now();
  const isNews = nowMs >= subgraph.keysRefusedUntilMs;
  document.refusesKeysUntilMs = nowMs + REFUSAL_MS;
  if (!isNews) return;
  subgraph.keysRefusedUntilMs = nowMs + REFUSAL_MS;
  request.services.log.warn('response-caching-log', {
    message: `An operation failed in "${subgraph.name}" with the key fields that Larder adds. For ten minutes it is sent without them, and its objects are purged with their types. Set add_keys: false for the subgraph if it refuses them all.`,
    request_id: request.client.exchange.id,
  });
}

/** Sends a query with the added keys, and once more without them if they could be why it failed. */
export async function sendWithKeys(
  context: FetchContext,
  missing: Missing | undefined,
  representations: readonly JsonObject[] | undefined,
): Promise<{ request: SubgraphRequest; outcome: Outcome }> {
  const withKeys = addsKeys(context);
  const request = buildRequest(context, { missing, addsKeys: withKeys }, representations);
  const outcome = await send(context, request);
  if (!withKeys) return { request, outcome };
  if (!couldBeDueToKeys(outcome, context)) {
    if (succeeded(outcome)) context.document.acceptsKeys = true;
    return { request, outcome };
  }

  const plain = buildRequest(context, { missing, addsKeys: false }, representations);
  if (plain.query === request.query) return { request, outcome };
  const second = await send(context, plain);
  if (succeeded(second) && !couldBeDueToKeys(second, context)) rememberRefusal(context);
  return { request: plain, outcome: second };
}

function succeeded(outcome: Outcome): boolean {
  return !(outcome instanceof SubgraphFailure) && isSuccess(outcome.status);
}

function couldBeDueToKeys(outcome: Outcome, { document, selection }: FetchContext): boolean {
  const { status } = outcome;
  if (status === undefined || UNRELATED_STATUSES.has(status)) return false;
  // Once the keys have worked, a 5xx is an outage, and sending twice would add to it.
  if (status >= 500) return !document.acceptsKeys;
  if (!isSuccess(status)) return true;
  if (outcome instanceof SubgraphFailure) return false;

  if (outcome.errors.length === 0) return false;

  // Errors in a long list differ only in their indexes.
  const paths = new Map(outcome.errors.map(({ path }) => [path?.filter(isName).join(), path]));
  return [...paths.values()].some((path) =>
    path
      ? stepsOf(path, selection, null).some(({ fields }) => fields.some((f) => f.isHidden))
      : !document.acceptsKeys || holdsNull(outcome.data),
  );
}

/** A key that failed has left a null, in its own place or in that of an object around it. */
function holdsNull(value: Json | undefined): boolean {
  return value === null || (typeof value === 'object' && Object.values(value).some(holdsNull));
}

function isName(step: string | number): boolean {
  return typeof step === 'string';
}
