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
  readings: readonly Reading[],
): Promise<readonly Reading[]> {
  const { subgraph } = audience;
  const { store, format1 } = subgraph;
  if (!store.isShared || readings.every(({ view }) => view)) return readings;
  const former = format1.isWorthAsking() ? format1Candidates(audience) : [];
  const candidates = [...audience.candidates(), ...former];
  const keys: string[] = [];
  for (const { need, view } of readings) {
    if (!view) find(need, candidates, (key) => void keys.push(key));
  }

  const entries = await store.read(keys);
  const isFormer = (key: string): boolean => former.some(({ prefix }) => key.startsWith(prefix));
  if (former.length > 0 && keys.some((key, index) => entries[index] && isFormer(key))) {
    format1.noteFound();
  }
  const nowMs = Date.now();
  let next = 0;
  // A fetch that ended during the read has left memory as its only trace.
  const take = (key: string): Entry | undefined => entries[next++] ?? store.peek(key);
  return readings.map((reading) =>
    reading.view
      ? reading
      : new Reading(subgraph, reading.need, find(reading.need, candidates, take), nowMs),
  );
}

function format1Candidates(audience: Audience): Candidate[] {
  return audience.subgraph.scopes.all.flatMap((scope) => {
    const prefix = audience.format1PrefixOf(scope);
    return prefix === undefined ? [] : { scope, prefix };
  });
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
