import type { LookupFacts } from '../../events/EventMap.js';
import type { FetchError, FetchResult } from '../../request/Fetcher.js';
import { ROOT_TYPE } from '../tags/tagNames.js';
import { wholeMiss } from './batches.js';
import type { FetchContext } from './FetchContext.js';
import type { Needs } from './Needs.js';
import { peekEntries, readEntries } from './readEntries.js';
import { Reading } from './Reading.js';
import type { Reply } from './Reply.js';
import { fromView, type Resolution } from './Resolution.js';
import { fetchMisses, resolveMisses } from './resolveMisses.js';
import { compareWithTruth } from './shadow.js';
import { replaceOutages, revalidate } from './stale.js';

/** Answers a query's fetch from the store and the subgraph. It is no promise if memory has it all. */
export function readThrough(
  context: FetchContext,
  needs: Needs,
): FetchResult | Promise<FetchResult> {
  const { subgraph, audience, request } = context;
  if (!subgraph.settings.enabled || context.refreshes) {
    return bypass(context, needs);
  }
  const startMs = request.services.events.emit.lookup ? performance.now() : 0;
  const peeked = peekEntries(audience, needs.list);
  if (subgraph.settings.mode === 'shadow') return shadow(context, needs, peeked, startMs);

  const hits: Resolution[] = [];
  for (const reading of peeked) {
    if (!reading.view) return complete(context, needs, peeked, startMs);
    hits.push(fromView(reading, reading.view));
  }
  reportLookup(context, peeked, () => true, startMs);
  return finish(context, needs, hits);
}

async function complete(
  context: FetchContext,
  needs: Needs,
  peeked: readonly Reading[],
  startMs: number,
): Promise<FetchResult> {
  const { subgraph, audience } = context;
  const readings = subgraph.store.isShared ? await readEntries(audience, peeked) : peeked;
  const fresh: Resolution[] = [];
  const stale: Resolution[] = [];
  const missed = new Set<Reading>();
  for (const reading of readings) {
    const view = reading.view ?? reading.staleView('staleWhileRevalidateMs');
    if (view) (reading.view ? fresh : stale).push(fromView(reading, view));
    else missed.add(reading);
  }
  reportLookup(context, readings, (reading) => !missed.has(reading), startMs);
  if (stale.length > 0) revalidate(context, stale);
  if (missed.size === 0 && stale.length === 0) return finish(context, needs, fresh);

  const fetched = await replaceOutages(context, await resolveMisses(context, [...missed]));
  return finish(context, needs, inOrder(needs, [...fresh, ...stale, ...fetched]));
}

async function bypass(context: FetchContext, needs: Needs): Promise<FetchResult> {
  const misses = needs.list.map((need) => wholeMiss(new Reading(context.subgraph, need, [], 0)));
  return finish(context, needs, await fetchMisses(context, misses));
}

async function shadow(
  context: FetchContext,
  needs: Needs,
  peeked: readonly Reading[],
  startMs: number,
): Promise<FetchResult> {
  const readings = await readEntries(context.audience, peeked);
  reportLookup(context, readings, ({ view }) => view !== undefined, startMs);
  const resolutions = await fetchMisses(context, readings.map(wholeMiss));
  compareWithTruth(context, resolutions);
  return finish(context, needs, resolutions);
}

function inOrder(needs: Needs, resolutions: readonly Resolution[]): readonly Resolution[] {
  if (resolutions.every(({ reading }, index) => reading.need === needs.list[index])) {
    return resolutions;
  }
  const byNeed = new Map(resolutions.map((resolution) => [resolution.reading.need, resolution]));
  return needs.list.flatMap((need) => byNeed.get(need) ?? []);
}

function finish(
  context: FetchContext,
  needs: Needs,
  resolutions: readonly Resolution[],
): FetchResult {
  const { request, audience } = context;
  const errors: FetchError[] = [];
  let replies: Set<Reply> | undefined;
  for (const resolution of resolutions) {
    request.parts.add(resolution, audience);
    request.debugger?.add(context, resolution);
    const reply = resolution.fetched?.reply;
    if (!reply?.errors.length || replies?.has(reply)) continue;
    (replies ??= new Set()).add(reply);
    // Without the cache there would have been one call, and so each such error once.
    const known = new Set(errors.map((error) => JSON.stringify(error)));
    for (const error of reply.errors) if (!known.has(JSON.stringify(error))) errors.push(error);
  }
  const result = needs.combine(resolutions, errors);
  if (context.document.isJoined) request.joins.note(result, resolutions);
  return result;
}

function reportLookup(
  { request, subgraph, document }: FetchContext,
  readings: readonly Reading[],
  isHit: (reading: Reading) => boolean,
  startMs: number,
): void {
  const { client, operationName, parts, services } = request;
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
  const lookup: LookupFacts = { subgraph: subgraph.name, kind, types };
  parts.lookups?.push(lookup);
  emit?.({ context: client, operationName, lookup, durationMs: performance.now() - startMs });
}
