import { randomUUID } from 'node:crypto';
import { canonicalKey } from '../request/exactJson.js';
import type { FetchResult, JoinCheck } from '../request/Fetcher.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../request/json.js';
import type { EntryResult } from './entity/EntryResult.js';
import { normalise, typenameOf } from './entry/normalise.js';
import { storedValueOf } from './entry/StoredValue.js';
import { fieldsFor } from './selection/addedFields.js';
import type { FetchSelection } from './selection/FetchSelection.js';

/** What is known of a list or an object in the result of a joined fetch. */
interface Provenance {
  /** The id of the client request that fetched the value. It is absent if several contributed. */
  readonly fetchedBy: string | undefined;
  readonly selection: FetchSelection;
}

/**
 * Checks joined fetches. Two fetches are joined if they supply the same list or object, whose
 * values the plan then pairs by position. That is right only if one client request fetched both, as
 * it would without a cache, or if the objects' keys agree.
 */
export class Joins implements JoinCheck {
  /** Once true, joined fetches skip the store. */
  refetches = false;
  #requestId: string | undefined;
  #known: Map<object, Provenance> | undefined;
  #fresh: Set<FetchResult> | undefined;

  /**
   * This id is stored with the data of joined fetches. It is not `x-request-id`, which a client can
   * choose.
   */
  get requestId(): string {
    return (this.#requestId ??= randomUUID());
  }

  note(merged: FetchResult, results: readonly EntryResult[]): void {
    for (const { lookup, sources, fetched, data } of results) {
      const ids = new Set(sources.map(({ variant }) => storedValueOf(variant).fetchedBy));
      if (fetched) ids.add(this.requestId);
      const [fetchedBy] = ids.size === 1 ? ids : [];
      this.#noteFields(data, lookup.query.selection, fetchedBy, lookup.query.typename);
    }
    if (results.every(({ sources }) => sources.length === 0))
      (this.#fresh ??= new Set()).add(merged);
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

  isFresh(merged: FetchResult): boolean {
    return this.#fresh?.has(merged) === true;
  }

  refetch(): void {
    this.refetches = true;
  }

  #noteFields(
    object: Json,
    selection: FetchSelection,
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

function identitiesOf(object: JsonObject, selection: FetchSelection): string[] {
  const subject = { selection, typename: selection.type?.name ?? '', representation: undefined };
  const stored = normalise(object, subject).data as JsonObject;
  const typename = typenameOf(stored);
  return selection.types.keyValuesOf(typename, stored).map((key) => typename + canonicalKey(key));
}
