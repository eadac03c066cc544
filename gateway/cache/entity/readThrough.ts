// The path of a query through the cache: memory, then Redis, then stale data, then the subgraph.
import type { LookupFacts } from '../../events/EventMap.js';
import type { Need } from '../entry/Need.js';
import { ROOT_TYPE } from '../tags/tagNames.js';
import { fetchOrWait } from './coalesce.js';
import { type EntryResult, resultOfHit } from './EntryResult.js';
import { fetchMisses, fillInBackground } from './fetchAndFill.js';
import { CacheLookup, type CacheMiss, lookUpInMemory, lookUpInRedis } from './lookup.js';
import { reportMismatches } from './shadow.js';
import type { SubgraphFetch } from './SubgraphFetch.js';

type Results = readonly EntryResult[];

/** Gives one result for each entry, in order. Returns synchronously when every entry is in memory. */
export function readThrough(
  fetch: SubgraphFetch,
  needs: readonly Need[],
): Results | Promise<Results> {
  const { subgraph, audience, services } = fetch;
  if (!subgraph.settings.enabled || fetch.refreshes) {
    const misses = needs.map((need) => new CacheLookup(subgraph, need, [], 0).fullMiss());
    return fetchMisses(fetch, misses);
  }
  const startMs = services.events.emit.lookup ? performance.now() : 0;
  const inMemory = lookUpInMemory(audience, needs);
  if (subgraph.settings.mode === 'shadow') return readInShadowMode(fetch, inMemory, startMs);

  const hits: EntryResult[] = [];
  for (const reading of inMemory) {
    if (!reading.view) return readBeyondMemory(fetch, needs, inMemory, startMs);
    hits.push(resultOfHit(reading, reading.view));
  }
  reportLookups(fetch, inMemory, () => true, startMs);
  return hits;
}

async function readBeyondMemory(
  fetch: SubgraphFetch,
  needs: readonly Need[],
  inMemory: readonly CacheLookup[],
  startMs: number,
): Promise<Results> {
  const { subgraph, audience } = fetch;
  const readings = subgraph.store.isShared ? await lookUpInRedis(audience, inMemory) : inMemory;
  const fresh: EntryResult[] = [];
  const stale: EntryResult[] = [];
  const missed = new Set<CacheLookup>();
  for (const reading of readings) {
    const hit = reading.view ?? reading.staleHit('staleWhileRevalidateMs');
    if (hit) (reading.view ? fresh : stale).push(resultOfHit(reading, hit));
    else missed.add(reading);
  }
  reportLookups(fetch, readings, (reading) => !missed.has(reading), startMs);
  if (stale.length > 0) revalidate(fetch, stale);
  if (missed.size === 0 && stale.length === 0) return fresh;

  const fetched = await serveStaleOnError(fetch, await fetchOrWait(fetch, [...missed]));
  return inOrderOf(needs, [...fresh, ...stale, ...fetched]);
}

/** Shadow mode fetches everything, and only reports what the cache would have served. */
async function readInShadowMode(
  fetch: SubgraphFetch,
  inMemory: readonly CacheLookup[],
  startMs: number,
): Promise<Results> {
  const readings = await lookUpInRedis(fetch.audience, inMemory);
  reportLookups(fetch, readings, ({ view }) => view !== undefined, startMs);
  const misses = readings.map((reading) => reading.fullMiss());
  const results = await fetchMisses(fetch, misses);
  reportMismatches(fetch, results);
  return results;
}

/** Refreshes, behind the response, the entries that were served under `stale-while-revalidate`. */
function revalidate(fetch: SubgraphFetch, served: Results): void {
  const { subgraph, audience } = fetch;
  if (audience.skipsWrites) return;
  const byPrefix = new Map<string, CacheMiss[]>();
  for (const { reading, sources } of served) {
    const prefix = sources[0] && audience.prefixOf(sources[0].scope);
    if (prefix === undefined || subgraph.inFlight.find(prefix, reading.need)) continue;
    const misses = byPrefix.get(prefix) ?? [];
    misses.push(reading.partialMiss());
    byPrefix.set(prefix, misses);
  }
  for (const [prefix, misses] of byPrefix) fillInBackground(fetch, misses, prefix);
}

/**
 * Replaces the results of an outage with stale data, under `stale-if-error`. The store is read
 * again, because a purge may have come while the subgraph was timing out.
 */
async function serveStaleOnError({ audience }: SubgraphFetch, results: Results): Promise<Results> {
  const mayHaveStale = ({ fetched, reading }: EntryResult): boolean =>
    fetched?.reply.isOutage === true && reading.found.length > 0;
  const needs = results.filter(mayHaveStale).map(({ reading }) => reading.need);
  if (needs.length === 0) return results;

  const readings = await lookUpInRedis(audience, lookUpInMemory(audience, needs));
  let next = 0;
  return results.map((result) => {
    const reading = mayHaveStale(result) ? readings[next++] : undefined;
    const hit = reading?.view ?? reading?.staleHit('staleIfErrorMs');
    return reading && hit ? resultOfHit(reading, hit) : result;
  });
}

function inOrderOf(needs: readonly Need[], results: Results): Results {
  if (results.every(({ reading }, index) => reading.need === needs[index])) return results;
  const byEntry = new Map(results.map((result) => [result.reading.need, result]));
  return needs.flatMap((need) => byEntry.get(need) ?? []);
}

/** Counts hits and misses by type, for the metrics and for the memo, which replays the counts. */
function reportLookups(
  { context, operationName, services, subgraph, document, parts }: SubgraphFetch,
  readings: readonly CacheLookup[],
  isHit: (reading: CacheLookup) => boolean,
  startMs: number,
): void {
  const emit = services.events.emit.lookup;
  if (!emit && !parts.lookups) return;
  const types: { type: string; hits: number; misses: number }[] = [];
  for (const reading of readings) {
    const type = reading.need.rootField ? ROOT_TYPE : reading.need.typename;
    let counts = types.find((other) => other.type === type);
    if (!counts) types.push((counts = { type, hits: 0, misses: 0 }));
    counts[isHit(reading) ? 'hits' : 'misses']++;
  }
  const kind = document.kind === 'entities' ? 'entity' : 'root';
  const facts: LookupFacts = { subgraph: subgraph.name, kind, types };
  parts.lookups?.push(facts);
  emit?.({ context, operationName, lookup: facts, durationMs: performance.now() - startMs });
}
