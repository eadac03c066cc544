import { batchesOf, type Miss, missOf } from './batches.js';
import type { FetchContext } from './FetchContext.js';
import { fetchAndFill } from './fill.js';
import { peekEntries, readEntries } from './readEntries.js';
import { fromView, type Resolution } from './Resolution.js';
import { Parts } from '../Parts.js';

/** Refreshes, behind the response, what was served within `stale-while-revalidate`. */
export function revalidate(context: FetchContext, served: readonly Resolution[]): void {
  const { subgraph, audience } = context;
  if (audience.skipsWrites) return;
  const byPrefix = new Map<string, Miss[]>();
  for (const { reading, sources } of served) {
    const prefix = sources[0] && audience.prefixOf(sources[0].scope);
    if (prefix === undefined || subgraph.flights.find(prefix, reading.need)) continue;
    const misses = byPrefix.get(prefix) ?? [];
    misses.push(missOf(reading));
    byPrefix.set(prefix, misses);
  }

  const request = { ...context.request, isBackground: true, parts: new Parts({}), pending: [] };
  const detached = { ...context, request };
  for (const [prefix, misses] of byPrefix) {
    for (const batch of batchesOf(detached, misses)) {
      // The fill has logged whatever could reject here.
      fetchAndFill(detached, batch, prefix).catch(() => undefined);
    }
  }
}

/**
 * Puts stale data in place of what an outage denied. The store is read anew, since a purge may have
 * come while the subgraph was timing out.
 */
export async function replaceOutages(
  { audience }: FetchContext,
  resolutions: readonly Resolution[],
): Promise<readonly Resolution[]> {
  const isRescuable = ({ fetched, reading }: Resolution): boolean =>
    fetched?.reply.isOutage === true && reading.found.length > 0;
  const needs = resolutions.filter(isRescuable).map(({ reading }) => reading.need);
  if (needs.length === 0) return resolutions;

  const readings = await readEntries(audience, peekEntries(audience, needs));
  let next = 0;
  return resolutions.map((resolution) => {
    const reading = isRescuable(resolution) ? readings[next++] : undefined;
    const view = reading?.view ?? reading?.staleView('staleIfErrorMs');
    return reading && view ? fromView(reading, view) : resolution;
  });
}
