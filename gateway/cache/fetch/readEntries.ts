import type { Entry } from '../../store/Store.js';
import type { Need } from '../entry/Need.js';
import type { Audience, Candidate } from '../policy/Audience.js';
import { type Found, Reading } from './Reading.js';

/** Looks in this instance's memory only, and then among the entries that were `handed` over. */
export function peekEntries(
  audience: Audience,
  needs: readonly Need[],
  handed?: (key: string) => Entry | undefined,
): Reading[] {
  const { subgraph } = audience;
  const candidates = audience.candidates();
  const peek = (key: string): Entry | undefined => subgraph.store.peek(key) ?? handed?.(key);
  const nowMs = Date.now();
  return needs.map((need) => new Reading(subgraph, need, find(need, candidates, peek), nowMs));
}

/** Asks the store's last tier for what memory cannot answer. */
export async function readEntries(
  audience: Audience,
  peeked: readonly Reading[],
): Promise<readonly Reading[]> {
  const { subgraph } = audience;
  const { store } = subgraph;
  if (!store.isShared) return peeked;
  const candidates = audience.candidates();
  const keys: string[] = [];
  for (const { need, view } of peeked) {
    if (!view) find(need, candidates, (key) => void keys.push(key));
  }
  if (keys.length === 0) return peeked;

  const entries = await store.read(keys);
  const nowMs = Date.now();
  let next = 0;
  // A fetch that ended during the read has left memory as its only trace.
  const take = (key: string): Entry | undefined => entries[next++] ?? store.peek(key);
  return peeked.map((reading) =>
    reading.view
      ? reading
      : new Reading(subgraph, reading.need, find(reading.need, candidates, take), nowMs),
  );
}

function find(
  { key, lookupKey }: Need,
  candidates: readonly Candidate[],
  get: (key: string) => Entry | undefined,
): Found[] {
  const found: Found[] = [];
  for (const { prefix, scope } of candidates) {
    const entry = get(key.under(prefix));
    if (entry) found.push({ entry, scope, isLookup: false });
    const entity = lookupKey && get(lookupKey.under(prefix));
    if (entity) found.push({ entry: entity, scope, isLookup: true });
  }
  return found;
}
