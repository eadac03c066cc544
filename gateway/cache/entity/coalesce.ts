// Request coalescing: a miss waits for a call that is already fetching its entry. The waiter then
// looks the entry up again under its own cache keys, so it can never get data of another scope, and
// `mayUse` keeps it from data that a purge has named. All other rules here only decide whether
// waiting is likely to pay.
import type { Json } from '../../request/json.js';
import type { Variant } from '../../store/Store.js';
import { MAX_TIMER_MS } from '../../util/timers.js';
import type { EntryQuery } from '../entry/EntryQuery.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import { entryTags } from '../tags/entryTags.js';
import { type EntryResult, resultOfHit, resultOfMiss } from './EntryResult.js';
import { expectedPrefix, fetchMisses, toFetchedEntries } from './fetchAndFill.js';
import type { FillResult, InFlightCall } from './InFlightCalls.js';
import {
  type CacheLookup,
  type CacheMiss,
  type EntryGetter,
  lookUpInMemory,
  lookUpInRedis,
  servableHit,
} from './lookup.js';
import type { SubgraphFetch } from './SubgraphFetch.js';

/** After waiting this many times in vain, a request makes its own call. */
const MAX_WAITS = 2;
/** How long to wait for another caller's call while nothing says that its response can be shared. */
const UNKNOWN_SCOPE_WAIT_MS = 1000;
/**
 * How long to wait for a call that a purge may have named, which only its response can tell. The
 * request keeps time for a call of its own.
 */
const DOUBTFUL_WAIT = { maxMs: 2000, shareOfTimeLeft: 0.1 };

interface Waiter {
  readonly waitsLeft: number;
  /** Calls with this serial number or a higher one began after the waiter's fetch did. */
  readonly firstSerial: number;
}

/** Fetches what the lookups missed, or waits for calls that are doing so. Results come in any order. */
export async function fetchOrWait(
  fetch: SubgraphFetch,
  lookups: readonly CacheLookup[],
  waiter: Waiter = { waitsLeft: MAX_WAITS, firstSerial: fetch.inFlight.nextSerial },
): Promise<EntryResult[]> {
  const coalesces = waiter.waitsLeft > 0 && !fetch.caller.skipsWrites;
  const misses: CacheMiss[] = [];
  const waiting = new Map<CacheLookup, InFlightCall>();
  let prefix: string | undefined;
  for (const [index, lookup] of lookups.entries()) {
    const { query } = lookup;
    // The entities of one fetch have one selection, and so one expected scope.
    if (coalesces && (index === 0 || query.rootField)) prefix = expectedPrefix(fetch, query);
    const call = prefix === undefined ? undefined : findCall(fetch, prefix, query, waiter);
    if (call) waiting.set(lookup, call);
    else misses.push(lookup.partialMiss());
  }
  const fetching = fetchMisses(fetch, misses, coalesces);
  if (waiting.size === 0) return fetching;
  return (await Promise.all([fetching, waitAndLookUp(fetch, waiting, waiter)])).flat();
}

/** Passes over an earlier call if a purge has named the entry by a tag that is known beforehand. */
export function findCall(
  { subgraph, inFlight }: SubgraphFetch,
  prefix: string,
  query: EntryQuery,
  waiter?: Waiter,
): InFlightCall | undefined {
  const call = inFlight.find(prefix, query);
  if (!call || !isDoubtful(call, waiter)) return call;
  if (waiter && waiter.waitsLeft < MAX_WAITS) return undefined;
  const isPurged = call.ticket.isPurged(() => [
    {
      subgraph: subgraph.name,
      names: [...entryTags(subgraph, query, likelyData(subgraph, query))],
    },
  ]);
  return isPurged ? undefined : call;
}

/** A root field that is given the key of its type, as `post(id: 1)` is, likely returns that object. */
function likelyData({ types }: SubgraphCache, { rootField, typename }: EntryQuery): Json {
  const returned = rootField?.selection?.type?.name;
  if (!rootField || rootField.isList || returned === undefined) return null;
  const [key] = types.keyValuesOf(returned, rootField.args);
  return key ? { __typename: typename, [rootField.key]: { __typename: returned, ...key } } : null;
}

function isDoubtful(call: InFlightCall, waiter: Waiter | undefined): boolean {
  return call.serial < (waiter?.firstSerial ?? Infinity) && !call.ticket.isLatest();
}

/**
 * A call that began after the waiter is as good as its own would be. That needs no word from the
 * store, so coalescing goes on while Redis is down.
 */
function mayUse(call: InFlightCall, { tags }: Variant, { firstSerial }: Waiter): boolean {
  return call.serial >= firstSerial || call.ticket.isCurrent(tags);
}

async function waitAndLookUp(
  fetch: SubgraphFetch,
  waiting: ReadonlyMap<CacheLookup, InFlightCall>,
  waiter: Waiter,
): Promise<EntryResult[]> {
  const { caller } = fetch;
  const calls = new Map([...waiting].map(([{ query }, call]) => [call, query]));
  const fillsByCall = new Map(
    await Promise.all(
      [...calls].map(
        async ([call, query]) => [call, await waitFor(fetch, call, query, waiter)] as const,
      ),
    ),
  );
  const justFetched: EntryGetter = (key, part) => {
    for (const [call, fill] of fillsByCall) {
      const variant = fill?.variantUnder?.(key, part);
      if (variant && mayUse(call, variant, waiter)) {
        return { variants: [variant], tier: 'memory', hasPart: false, residence: undefined };
      }
    }
    return undefined;
  };
  const queries = [...waiting.keys()].map(({ query }) => query);
  const { store } = fetch.subgraph;
  const storedOrFetched: EntryGetter = (key, part) =>
    store.peek(key, part) ?? justFetched(key, part);
  const lookups = fetch.extendsEvent
    ? lookUpInMemory(caller, queries, justFetched)
    : await lookUpInRedis(caller, lookUpInMemory(caller, queries, storedOrFetched));

  const results: EntryResult[] = [];
  const stillMissing: CacheLookup[] = [];
  let mayWaitAgain = true;
  for (const [index, call] of [...waiting.values()].entries()) {
    const lookup = lookups[index];
    if (!lookup) continue;
    const fill = fillsByCall.get(call);
    const hit = servableHit(fetch, lookup);
    const result = hit ? resultOfHit(lookup, hit) : sharedFailure(fetch, lookup, call, fill);
    if (result) results.push(result);
    else {
      stillMissing.push(lookup);
      if (!fill?.isWorthRepeating && !isDoubtful(call, waiter)) mayWaitAgain = false;
    }
  }
  if (stillMissing.length === 0) return results;
  const waitsLeft = mayWaitAgain ? waiter.waitsLeft - 1 : 0;
  return [...results, ...(await fetchOrWait(fetch, stillMissing, { ...waiter, waitsLeft }))];
}

/** Resolves to nothing if this request cannot wait until the call has ended. */
function waitFor(
  fetch: SubgraphFetch,
  call: InFlightCall,
  query: EntryQuery,
  waiter: Waiter,
): Promise<FillResult | undefined> {
  const { context, subgraph, caller } = fetch;
  const isLikelyShared =
    subgraph.expectedScopes.scopeOf(query, caller.pool) !== undefined || isSameCaller(fetch, call);
  const leftMs = Math.max(0, context.deadlineMs - Date.now());
  const doubtfulMs = Math.min(DOUBTFUL_WAIT.maxMs, leftMs * DOUBTFUL_WAIT.shareOfTimeLeft);
  const waitMs = Math.min(
    leftMs,
    isLikelyShared ? MAX_TIMER_MS : UNKNOWN_SCOPE_WAIT_MS,
    isDoubtful(call, waiter) ? doubtfulMs : MAX_TIMER_MS,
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
