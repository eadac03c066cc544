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
  readings: readonly CacheLookup[],
  waitsLeft = MAX_WAITS,
): Promise<EntryResult[]> {
  const { subgraph, audience } = fetch;
  const prefix = waitsLeft > 0 && !audience.skipsWrites ? expectedPrefix(fetch) : undefined;
  const misses: CacheMiss[] = [];
  const waiting = new Map<CacheLookup, InFlightCall>();
  for (const reading of readings) {
    const call = prefix === undefined ? undefined : subgraph.inFlight.find(prefix, reading.need);
    if (call) waiting.set(reading, call);
    else misses.push(reading.partialMiss());
  }
  const fetching = fetchMisses(fetch, misses, prefix);
  if (waiting.size === 0) return fetching;
  return (await Promise.all([fetching, waitAndLookUp(fetch, waiting, waitsLeft - 1)])).flat();
}

/** Returns the key prefix that the response is likely to be stored under, if it is likely to be. */
function expectedPrefix({ subgraph, audience, document }: SubgraphFetch): string | undefined {
  const scope = subgraph.inFlight.lastScopeOf(document, audience.pool) ?? subgraph.scopes.shared;
  return scope === 'unshareable' ? undefined : audience.prefixOf(scope);
}

async function waitAndLookUp(
  fetch: SubgraphFetch,
  waiting: ReadonlyMap<CacheLookup, InFlightCall>,
  waitsLeft: number,
): Promise<EntryResult[]> {
  const { audience } = fetch;
  const calls = [...new Set(waiting.values())];
  const fills = await Promise.all(calls.map((call) => waitFor(fetch, call)));
  const fillsByCall = new Map(calls.map((call, index) => [call, fills[index]]));
  const needs = [...waiting.keys()].map(({ need }) => need);
  const justFetched = (key: string): Entry | undefined =>
    fills.map((fill) => fill?.entryUnder?.(key)).find(Boolean);
  const readings = await lookUpInRedis(audience, lookUpInMemory(audience, needs, justFetched));

  const results: EntryResult[] = [];
  const stillMissing: CacheLookup[] = [];
  let mayWaitAgain = true;
  for (const [index, call] of [...waiting.values()].entries()) {
    const reading = readings[index];
    if (!reading) continue;
    const fill = fillsByCall.get(call);
    const hit = reading.view ?? reading.staleHit('staleWhileRevalidateMs');
    const result = hit ? resultOfHit(reading, hit) : sharedFailure(fetch, reading, call, fill);
    if (result) results.push(result);
    else {
      stillMissing.push(reading);
      if (!fill?.isWorthRepeating) mayWaitAgain = false;
    }
  }
  if (stillMissing.length === 0) return results;
  return [...results, ...(await fetchOrWait(fetch, stillMissing, mayWaitAgain ? waitsLeft : 0))];
}

/** Resolves to nothing if this request cannot wait until the call has ended. */
function waitFor(fetch: SubgraphFetch, call: InFlightCall): Promise<FillResult | undefined> {
  const { context, subgraph, audience, document } = fetch;
  const isLikelyShared =
    subgraph.inFlight.lastScopeOf(document, audience.pool) !== undefined ||
    isSameCaller(fetch, call);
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
  reading: CacheLookup,
  call: InFlightCall,
  fill: FillResult | undefined,
): EntryResult | undefined {
  // A subgraph may refuse a caller by a header that joins no key, such as their address.
  if (!fill?.failure || call.leader.strictIdentity !== fetch.audience.strictIdentity)
    return undefined;
  const [fetched] = toFetchedEntries(fetch, [reading.need], undefined, fill.failure);
  return fetched && resultOfMiss(reading.fullMiss(), fetched);
}

function isSameCaller({ audience }: SubgraphFetch, { leader }: InFlightCall): boolean {
  return leader.identity === audience.identity;
}
