// The path of a query through the cache: memory, then Redis, then stale data, then the subgraph.
import type { LookupFacts } from '../../events/EventMap.js';
import type { EntryQuery } from '../entry/EntryQuery.js';
import { ROOT_TYPE } from '../tags/tagNames.js';
import { fetchOrWait, findCall } from './coalesce.js';
import { type EntryResult, resultOfHit } from './EntryResult.js';
import { fetchMisses, fillInBackground } from './fetchAndFill.js';
import {
  CacheLookup,
  type CacheMiss,
  lookUpInMemory,
  lookUpInOtherParts,
  lookUpInRedis,
  servableHit,
} from './lookup.js';
import { reportMismatches } from './shadow.js';
import type { SubgraphFetch } from './SubgraphFetch.js';

type Results = readonly EntryResult[];

/** Gives one result for each entry, in order. Returns synchronously when every entry is in memory. */
export function readThrough(
  fetch: SubgraphFetch,
  queries: readonly EntryQuery[],
): Results | Promise<Results> {
  const { subgraph, caller, services } = fetch;
  if (!subgraph.settings.enabled || fetch.refreshes || fetch.extendsEvent) {
    return fetchAnew(fetch, queries);
  }
  const startMs = services.events.emit.lookup ? performance.now() : 0;
  const inMemory = lookUpInMemory(caller, queries);
  if (subgraph.settings.mode === 'shadow') return readInShadowMode(fetch, inMemory, startMs);

  const hits: EntryResult[] = [];
  for (const lookup of inMemory) {
    if (!lookup.hit) return readBeyondMemory(fetch, queries, inMemory, startMs);
    hits.push(resultOfHit(lookup, lookup.hit));
  }
  reportLookups(fetch, inMemory, () => true, startMs);
  return hits;
}

/** Does not read the store. The clients of one event still share calls, as far as they share entries. */
function fetchAnew(fetch: SubgraphFetch, queries: readonly EntryQuery[]): Promise<Results> {
  const { subgraph } = fetch;
  const { enabled, mode } = subgraph.settings;
  const lookups = queries.map((query) => new CacheLookup(subgraph, query, [], 0));
  return enabled && mode === 'serve' && !fetch.refreshes
    ? fetchOrWait(fetch, lookups).then((results) => inOrderOf(queries, results))
    : fetchMisses(
        fetch,
        lookups.map((lookup) => lookup.fullMiss()),
      );
}

async function readBeyondMemory(
  fetch: SubgraphFetch,
  queries: readonly EntryQuery[],
  inMemory: readonly CacheLookup[],
  startMs: number,
): Promise<Results> {
  const { subgraph, caller } = fetch;
  let lookups = subgraph.store.isShared ? await lookUpInRedis(caller, inMemory) : inMemory;
  if (mayBeInOtherParts(fetch, lookups)) lookups = await lookUpInOtherParts(caller, lookups);
  const fresh: EntryResult[] = [];
  const stale: EntryResult[] = [];
  const missed = new Set<CacheLookup>();
  for (const lookup of lookups) {
    const hit = servableHit(fetch, lookup);
    if (hit) (lookup.hit ? fresh : stale).push(resultOfHit(lookup, hit));
    else missed.add(lookup);
  }
  reportLookups(fetch, lookups, (lookup) => !missed.has(lookup), startMs);
  if (stale.length > 0) revalidate(fetch, stale);
  if (missed.size === 0 && stale.length === 0) return fresh;

  const fetched = await serveStaleOnError(fetch, await fetchOrWait(fetch, [...missed]));
  return inOrderOf(queries, [...fresh, ...stale, ...fetched]);
}

function mayBeInOtherParts({ subgraph }: SubgraphFetch, lookups: readonly CacheLookup[]): boolean {
  return !subgraph.parts.isEmpty && lookups.some(({ hit }) => !hit);
}

/** Shadow mode fetches everything, and only reports what the cache would have served. */
async function readInShadowMode(
  fetch: SubgraphFetch,
  inMemory: readonly CacheLookup[],
  startMs: number,
): Promise<Results> {
  let lookups = await lookUpInRedis(fetch.caller, inMemory);
  if (mayBeInOtherParts(fetch, lookups)) lookups = await lookUpInOtherParts(fetch.caller, lookups);
  reportLookups(fetch, lookups, ({ hit }) => hit !== undefined, startMs);
  const misses = lookups.map((lookup) => lookup.fullMiss());
  const results = await fetchMisses(fetch, misses);
  reportMismatches(fetch, results);
  return results;
}

/** Refreshes, behind the response, the entries that were served under `stale-while-revalidate`. */
function revalidate(fetch: SubgraphFetch, served: Results): void {
  const { caller } = fetch;
  if (caller.skipsWrites) return;
  const byPrefix = new Map<string, CacheMiss[]>();
  for (const { lookup, sources } of served) {
    const prefix = sources[0] && caller.prefixOf(sources[0].scope);
    if (prefix === undefined || findCall(fetch, prefix, lookup.query)) continue;
    const misses = byPrefix.get(prefix) ?? [];
    misses.push(lookup.partialMiss());
    byPrefix.set(prefix, misses);
  }
  for (const [prefix, misses] of byPrefix) fillInBackground(fetch, misses, prefix);
}

/**
 * Replaces the results of an outage with stale data, under `stale-if-error`. The store is read
 * again, because a purge may have come while the subgraph was timing out.
 */
async function serveStaleOnError({ caller }: SubgraphFetch, results: Results): Promise<Results> {
  const mayHaveStale = ({ fetched, lookup }: EntryResult): boolean =>
    fetched?.call.isOutage === true && lookup.found.length > 0;
  const queries = results.filter(mayHaveStale).map(({ lookup }) => lookup.query);
  if (queries.length === 0) return results;

  const lookups = await lookUpInRedis(caller, lookUpInMemory(caller, queries));
  let next = 0;
  return results.map((result) => {
    const lookup = mayHaveStale(result) ? lookups[next++] : undefined;
    const hit = lookup?.hit ?? lookup?.staleHit('staleIfErrorMs');
    return lookup && hit ? resultOfHit(lookup, hit) : result;
  });
}

function inOrderOf(queries: readonly EntryQuery[], results: Results): Results {
  if (results.every(({ lookup }, index) => lookup.query === queries[index])) return results;
  const byEntry = new Map(results.map((result) => [result.lookup.query, result]));
  return queries.flatMap((query) => byEntry.get(query) ?? []);
}

/** Counts hits and misses by type, for the metrics and for the memo, which replays the counts. */
function reportLookups(
  { context, operationName, services, subgraph, document, responsePolicy }: SubgraphFetch,
  lookups: readonly CacheLookup[],
  isHit: (lookup: CacheLookup) => boolean,
  startMs: number,
): void {
  const emit = services.events.emit.lookup;
  if (!emit && !responsePolicy.lookups) return;
  const types: { type: string; hits: number; misses: number }[] = [];
  for (const lookup of lookups) {
    const type = lookup.query.rootField ? ROOT_TYPE : lookup.query.typename;
    let counts = types.find((other) => other.type === type);
    if (!counts) types.push((counts = { type, hits: 0, misses: 0 }));
    counts[isHit(lookup) ? 'hits' : 'misses']++;
  }
  const kind = document.kind === 'entities' ? 'entity' : 'root';
  const facts: LookupFacts = { subgraph: subgraph.name, kind, types };
  responsePolicy.lookups?.push(facts);
  emit?.({ context, operationName, lookup: facts, durationMs: performance.now() - startMs });
}
