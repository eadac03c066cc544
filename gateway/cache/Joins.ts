import { randomUUID } from 'node:crypto';
import { spellKey } from '../request/exactJson.js';
import type { FetchResult, JoinCheck } from '../request/Fetcher.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../request/json.js';
import { normalise, typenameOf } from './entry/normalise.js';
import { storedValueOf } from './entry/StoredValue.js';
import type { EntryResult } from './entity/EntryResult.js';
import { fieldsFor } from './selection/addedFields.js';
import type { Selection } from './selection/Selection.js';

/** What is known of a list or an object in the result of a joined fetch. */
interface Provenance {
  /** The client request that fetched it. Absent if it was put together from several. */
  readonly fetchedBy: string | undefined;
  readonly selection: Selection;
}

/**
 * Where two fetches supply one list or object, a plan pairs their values by position. That is right
 * only if one client request fetched both, as without a cache, or if their keys agree.
 */
export class Joins implements JoinCheck {
  /** Once true, joined fetches skip the store. */
  refetches = false;
  #requestId: string | undefined;
  #known: Map<object, Provenance> | undefined;
  #fresh: Set<FetchResult> | undefined;

  /** It is stored with what this request fetches. A client chooses `x-request-id`, so that would not do. */
  get requestId(): string {
    return (this.#requestId ??= randomUUID());
  }

  note(result: FetchResult, resolutions: readonly EntryResult[]): void {
    for (const { reading, sources, fetched, data } of resolutions) {
      const ids = new Set(sources.map(({ variant }) => storedValueOf(variant).fetchedBy));
      if (fetched) ids.add(this.requestId);
      const [fetchedBy] = ids.size === 1 ? ids : [];
      this.#noteFields(data, reading.need.selection, fetchedBy, reading.need.typename);
    }
    if (resolutions.every(({ sources }) => sources.length === 0))
      (this.#fresh ??= new Set()).add(result);
  }

  agree(a: Json, b: Json): boolean {
    if (typeof a !== 'object' || typeof b !== 'object' || !a || !b) return a === b;
    const [first, second] = [this.#known?.get(a), this.#known?.get(b)];
    if (!first || !second) return false;
    if (first.fetchedBy !== undefined && first.fetchedBy === second.fetchedBy) return true;
    if (isJsonList(a) && isJsonList(b)) {
      return a.length === b.length && a.every((item, index) => this.agree(item, b[index] ?? null));
    }
    if (!isJsonObject(a) || !isJsonObject(b)) return false;
    const others = identitiesOf(b, second.selection);
    return identitiesOf(a, first.selection).some((identity) => others.includes(identity));
  }

  isFresh(result: FetchResult): boolean {
    return this.#fresh?.has(result) === true;
  }

  refetch(): void {
    this.refetches = true;
  }

  #noteFields(
    object: Json,
    selection: Selection,
    fetchedBy: string | undefined,
    typename?: string,
  ): void {
    if (!isJsonObject(object)) return;
    for (const field of fieldsFor(object, selection, typename)) {
      if (field.selection)
        this.#noteValue(object[field.responseName], { fetchedBy, selection: field.selection });
    }
  }

  #noteValue(value: Json | undefined, provenance: Provenance): void {
    if (typeof value !== 'object' || value === null) return;
    (this.#known ??= new Map()).set(value, provenance);
    if (isJsonList(value)) for (const item of value) this.#noteValue(item, provenance);
    else this.#noteFields(value, provenance.selection, provenance.fetchedBy);
  }
}

function identitiesOf(object: JsonObject, selection: Selection): string[] {
  const subject = { selection, typename: selection.type?.name ?? '', representation: undefined };
  const stored = normalise(object, subject).data as JsonObject;
  const typename = typenameOf(stored);
  return selection.types.keyValuesOf(typename, stored).map((key) => typename + spellKey(key));
}
