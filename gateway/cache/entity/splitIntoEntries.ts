// The cache stores each root field and each entity by itself, so a fetch is first taken apart.
import type { FetchError, FetchResult } from '../../request/Fetcher.js';
import { isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { EntryQuery } from '../entry/EntryQuery.js';
import { EntryKey, partOf, rootKey } from '../entry/keys.js';
import { returnedEntityKeyOf } from '../entry/rootLookups.js';
import type { FetchSelection } from '../selection/FetchSelection.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import type { EntryResult, FinishedCall } from './EntryResult.js';
import type { SubgraphFetch } from './SubgraphFetch.js';

/** A fetch as a list of entries, with the way to put their results together again. */
export interface SplitFetch {
  /** An entity that the fetch names several times is listed once. */
  readonly queries: readonly EntryQuery[];
  /** @param results One for each entry, in the same order. */
  merge(results: readonly EntryResult[]): FetchResult;
}

/** Root fields depend on nothing but the selection, so requests that share one share the split. */
const rootFieldsBySelection = new WeakMap<FetchSelection, SplitFetch>();

export function splitIntoEntries(
  { subgraph, document, selection }: SubgraphFetch,
  representations: readonly JsonObject[],
): SplitFetch {
  if (document.kind === 'entities') return new Entities(subgraph, selection, representations);
  let split = rootFieldsBySelection.get(selection);
  if (!split) {
    split = new RootFields(subgraph, selection);
    rootFieldsBySelection.set(selection, split);
  }
  return split;
}

class RootFields implements SplitFetch {
  readonly queries: EntryQuery[] = [];
  readonly #responseNames: string[] = [];
  readonly #typenames: [responseName: string, typename: string][] = [];

  constructor(subgraph: SubgraphCache, selection: FetchSelection) {
    const typename = selection.type?.name ?? '';
    for (const field of selection.fieldsOf(typename)) {
      if (field.name === '__typename') {
        this.#typenames.push([field.responseName, typename]);
        continue;
      }
      const key = rootKey(field.fullKey);
      const lookup = subgraph.rootLookups.get(field.name);
      const returnedEntityKey = lookup && returnedEntityKeyOf(field, lookup, subgraph.types);
      this.#responseNames.push(field.responseName);
      this.queries.push({
        selection: selection.only(field),
        typename,
        representation: undefined,
        key: new EntryKey(key),
        // If an entity's entry answers this root field, the hit is kept on that entry. The arguments are
        // recorded with it, so that a request with other arguments does not reuse it.
        extraInputs: returnedEntityKey === undefined ? '' : key,
        part: field.selection?.signature ?? 'leaf',
        rootField: field,
        returnedEntityKey:
          returnedEntityKey === undefined ? undefined : new EntryKey(returnedEntityKey),
      });
    }
  }

  merge(results: readonly EntryResult[]): FetchResult {
    const errors = errorsOfCalls(results);
    // A hit holds its one root field and nothing else, so it can be the result without a copy.
    const [only] = results;
    if (only?.hit && results.length === 1 && this.#typenames.length === 0) {
      return { data: only.data as JsonObject, errors };
    }
    const fields: [string, Json][] = this.#responseNames.map((name, index) => {
      const { data, errors: own } = results[index] ?? { data: null };
      if (own) for (const error of own) errors.push(error);
      return [name, isJsonObject(data) && Object.hasOwn(data, name) ? (data[name] ?? null) : null];
    });
    return { data: Object.fromEntries(fields.concat(this.#typenames)), errors };
  }
}

class Entities implements SplitFetch {
  readonly queries: EntryQuery[] = [];
  /** For each representation, the index of its entry. */
  readonly #indexes: number[] = [];

  constructor(
    subgraph: SubgraphCache,
    selection: FetchSelection,
    representations: readonly JsonObject[],
  ) {
    const indexesByName = new Map<string, number>();
    for (const representation of representations) {
      const typename = representation.__typename as string;
      const { key, extraInputs } = subgraph.entityKeys.identify(typename, representation);
      const name = extraInputs || key.text;
      let index = indexesByName.get(name);
      if (index === undefined) {
        index = this.queries.length;
        this.queries.push({
          selection,
          typename,
          representation,
          key,
          extraInputs,
          part: partOf(selection.signature, extraInputs),
          rootField: undefined,
          returnedEntityKey: undefined,
        });
        indexesByName.set(name, index);
      }
      this.#indexes.push(index);
    }
  }

  merge(results: readonly EntryResult[]): FetchResult {
    const errors = errorsOfCalls(results);
    const entities = this.#indexes.map((index, position) => {
      const result = results[index];
      if (result?.errors) {
        for (const error of result.errors) {
          errors.push({ ...error, path: ['_entities', position, ...(error.path ?? [])] });
        }
      }
      return result?.data ?? null;
    });
    return { data: { _entities: entities }, errors };
  }
}

/**
 * Returns the errors that belong to no single entry. One that several calls gave is listed once,
 * because without the cache there would have been one call.
 */
function errorsOfCalls(results: readonly EntryResult[]): FetchError[] {
  const errors: FetchError[] = [];
  let seen: Set<FinishedCall> | undefined;
  for (const { fetched } of results) {
    const call = fetched?.call;
    if (!call?.errors.length || seen?.has(call)) continue;
    (seen ??= new Set()).add(call);
    const known = new Set(errors.map((error) => JSON.stringify(error)));
    for (const error of call.errors) if (!known.has(JSON.stringify(error))) errors.push(error);
  }
  return errors;
}
