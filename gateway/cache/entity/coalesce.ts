// Request coalescing: a miss waits for a call that is already fetching its entry. The waiter then
// looks the entry up again under its own cache keys, so it can never get data of another scope. All
// other rules here only decide whether waiting is likely to pay.
import type { Entry } from '../../store/Store.js';
import { MAX_TIMER_MS } from '../../util/timers.js';
import { type EntryResult, resultOfHit, resultOfMiss } from './EntryResult.js';
import { fetchMisses, toFetchedEntries } from './fetchAndFill.js';
import type { FillResult, InFlightCall } from './InFlightCalls.js';
import { type CacheLookup, type CacheMiss, lookUpInMemory, lookUpInRedis } from './lookup.js';
import type { SubgraphFetch } from './SubgraphFetch.js';

/** After waiting this many times in vain, a request makes its own call. */
const MAX_WAITS = 2;
/** How long to wait for another caller's call while nothing says that its response can be shared. */
const UNKNOWN_SCOPE_WAIT_MS = 1000;

/** Fetches what the lookups missed, or waits for calls that are doing so. Results come in any order. */
export async function fetchOrWait(
  fetch: SubgraphFetch,
  lookups: readonly CacheLookup[],
  waitsLeft = MAX_WAITS,
): Promise<EntryResult[]> {
  const { subgraph, caller } = fetch;
  const prefix = waitsLeft > 0 && !caller.skipsWrites ? expectedPrefix(fetch) : undefined;
  const misses: CacheMiss[] = [];
  const waiting = new Map<CacheLookup, InFlightCall>();
  for (const lookup of lookups) {
    const call = prefix === undefined ? undefined : subgraph.inFlight.find(prefix, lookup.query);
    if (call) waiting.set(lookup, call);
    else misses.push(lookup.partialMiss());
  }
  const fetching = fetchMisses(fetch, misses, prefix);
  if (waiting.size === 0) return fetching;
  return (await Promise.all([fetching, waitAndLookUp(fetch, waiting, waitsLeft - 1)])).flat();
}

/** Returns the key prefix that the response is likely to be stored under, if it is likely to be. */
function expectedPrefix({ subgraph, caller, document }: SubgraphFetch): string | undefined {
  const scope = subgraph.inFlight.lastScopeOf(document, caller.pool) ?? subgraph.scopes.shared;
  return scope === 'unshareable' ? undefined : caller.prefixOf(scope);
}

async function waitAndLookUp(
  fetch: SubgraphFetch,
  waiting: ReadonlyMap<CacheLookup, InFlightCall>,
  waitsLeft: number,
): Promise<EntryResult[]> {
  const { caller } = fetch;
  const calls = [...new Set(waiting.values())];
  const fills = await Promise.all(calls.map((call) => waitFor(fetch, call)));
  const fillsByCall = new Map(calls.map((call, index) => [call, fills[index]]));
  const queries = [...waiting.keys()].map(({ query }) => query);
  const justFetched = (key: string): Entry | undefined =>
    fills.map((fill) => fill?.entryUnder?.(key)).find(Boolean);
  const lookups = await lookUpInRedis(caller, lookUpInMemory(caller, queries, justFetched));

  const results: EntryResult[] = [];
  const stillMissing: CacheLookup[] = [];
  let mayWaitAgain = true;
  for (const [index, call] of [...waiting.values()].entries()) {
    const lookup = lookups[index];
    if (!lookup) continue;
    const fill = fillsByCall.get(call);
    const hit = lookup.hit ?? lookup.staleHit('staleWhileRevalidateMs');
    const result = hit ? resultOfHit(lookup, hit) : sharedFailure(fetch, lookup, call, fill);
    if (result) results.push(result);
    else {
      stillMissing.push(lookup);
      if (!fill?.isWorthRepeating) mayWaitAgain = false;
    }
  }
  if (stillMissing.length === 0) return results;
  return [...results, ...(await fetchOrWait(fetch, stillMissing, mayWaitAgain ? waitsLeft : 0))];
}

/** Resolves to nothing if this request cannot wait until the call has ended. */
function waitFor(fetch: SubgraphFetch, call: InFlightCall): Promise<FillResult | undefined> {
  const { context, subgraph, caller, document } = fetch;
  const isLikelyShared =
    subgraph.inFlight.lastScopeOf(document, caller.pool) !== undefined || isSameCaller(fetch, call);
  const waitMs = Math.min(
    Math.max(0, context.deadlineMs - Date.now()),
    isLikelyShared ? MAX_TIMER_MS : UNKNOWN_SCOPE_WAIT_MS,
  );
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, waitMs, undefined);
    void call.filled.then((fill) => {
      clearTimeout(timer);
      resolve(fill);
    });
  });
}

/** A call may have failed because of who asked, so only a caller who looks the same shares that. */
function sharedFailure(
  fetch: SubgraphFetch,
  lookup: CacheLookup,
  call: InFlightCall,
  fill: FillResult | undefined,
): EntryResult | undefined {
  // A subgraph may refuse a caller by a header that joins no key, such as their address.
  if (!fill?.failure || call.leader.strictIdentity !== fetch.caller.strictIdentity)
    return undefined;
  const [fetched] = toFetchedEntries(fetch, [lookup.query], undefined, fill.failure);
  return fetched && resultOfMiss(lookup.fullMiss(), fetched);
}

function isSameCaller({ caller }: SubgraphFetch, { leader }: InFlightCall): boolean {
  return leader.identity === caller.identity;
}
