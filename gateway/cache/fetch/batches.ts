import { addMissing } from '../entry/assemble.js';
import type { Need } from '../entry/Need.js';
import { missingId } from '../selection/FetchDocument.js';
import type { Missing } from '../selection/Item.js';
import type { FetchContext } from './FetchContext.js';
import type { Reading, StoredSource } from './Reading.js';

/** A need that has to be fetched, wholly or in part. */
export interface Miss {
  readonly reading: Reading;
  /** What the store has toward it. */
  readonly sources: readonly StoredSource[];
  /** Absent when all of it is. */
  readonly missing: Missing | undefined;
}

/** What one call asks for. */
export interface Batch {
  readonly misses: readonly Miss[];
  readonly needs: readonly Need[];
  readonly missing: Missing | undefined;
}

/** Past this, fetching some fields again costs less than more calls do. */
const MAX_CALLS = 4;

export function wholeMiss(reading: Reading): Miss {
  return { reading, sources: [], missing: undefined };
}

export function missOf(reading: Reading): Miss {
  if (reading.found.length === 0) return wholeMiss(reading);
  const { used, missing } = reading.partial();
  return missing ? { reading, sources: [...used], missing } : wholeMiss(reading);
}

/** Root fields go in one call. Entities go together when they lack the same fields. */
export function batchesOf({ document, audience }: FetchContext, misses: readonly Miss[]): Batch[] {
  if (misses.length === 0) return [];
  if (document.kind === 'root') {
    return audience.channel.isolatesRootFields ? misses.map((m) => batch([m])) : [batch(misses)];
  }
  const groups = new Map<string, Miss[]>();
  for (const miss of misses) {
    const id = miss.missing ? missingId(miss.missing) : '';
    const group = groups.get(id);
    if (group) group.push(miss);
    else groups.set(id, [miss]);
  }
  return groups.size > MAX_CALLS ? [batch(misses)] : [...groups.values()].map(batch);
}

function batch(misses: readonly Miss[]): Batch {
  const needs = misses.map(({ reading }) => reading.need);
  const union: Missing = new Map();
  for (const { reading, missing } of misses) {
    const { rootField } = reading.need;
    if (!missing && !rootField) return { misses, needs, missing: undefined };
    for (const [item, extent] of missing ?? []) addMissing(union, item, extent);
    for (const item of missing ? [] : (rootField?.items ?? [])) addMissing(union, item, 'whole');
  }
  return { misses, needs, missing: union };
}
