import type { FetchError, FetchResult } from '../../request/Fetcher.js';
import { isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import { EntryKey, rootKey } from '../entry/keys.js';
import { lookupKeyOf } from '../entry/lookups.js';
import type { Need } from '../entry/Need.js';
import type { Selection } from '../selection/Selection.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import type { View } from './Reading.js';

export interface Answered {
  /** The entity, or an object that holds the root field. */
  readonly data: Json;
  /** Their paths start inside `data`. */
  readonly errors?: readonly FetchError[];
  /** Present if the store alone answered it. */
  readonly view?: View | undefined;
}

/** A fetch taken apart into its entries, and the way to put their answers together again. */
export interface Needs {
  /** Each once. */
  readonly list: readonly Need[];
  /** `answers` is in the order of `list`. The errors under them are added to `errors`. */
  combine(answers: readonly Answered[], errors: FetchError[]): FetchResult;
}

const rootNeedsBySelection = new WeakMap<Selection, Needs>();

export function rootNeeds(subgraph: SubgraphCache, selection: Selection): Needs {
  let needs = rootNeedsBySelection.get(selection);
  if (!needs) {
    needs = new RootNeeds(subgraph, selection);
    rootNeedsBySelection.set(selection, needs);
  }
  return needs;
}

class RootNeeds implements Needs {
  readonly list: Need[] = [];
  readonly #names: string[] = [];
  readonly #typenames: [responseName: string, typename: string][] = [];

  constructor(subgraph: SubgraphCache, selection: Selection) {
    const typename = selection.type?.name ?? '';
    for (const field of selection.fieldsOf(typename)) {
      if (field.name === '__typename') {
        this.#typenames.push([field.responseName, typename]);
        continue;
      }
      const key = rootKey(field.key);
      const lookup = subgraph.lookups.get(field.name);
      const lookupKey = lookup && lookupKeyOf(field, lookup, subgraph.types);
      this.#names.push(field.responseName);
      this.list.push({
        selection: selection.only(field),
        typename,
        representation: undefined,
        key: new EntryKey(key),
        // The view may be kept beside the entity, whose key does not hold these arguments.
        rest: lookupKey === undefined ? '' : key,
        rootField: field,
        lookupKey: lookupKey === undefined ? undefined : new EntryKey(lookupKey),
      });
    }
  }

  combine(answers: readonly Answered[], errors: FetchError[]): FetchResult {
    // A view holds its one root field and nothing else, as the result must.
    const [only] = answers;
    if (only?.view && answers.length === 1 && this.#typenames.length === 0) {
      return { data: only.data as JsonObject, errors };
    }
    const entries: [string, Json][] = this.#names.map((name, index) => {
      const { data, errors: own } = answers[index] ?? { data: null };
      if (own) for (const error of own) errors.push(error);
      return [name, isJsonObject(data) && Object.hasOwn(data, name) ? (data[name] ?? null) : null];
    });
    return { data: Object.fromEntries(entries.concat(this.#typenames)), errors };
  }
}

export class EntityNeeds implements Needs {
  readonly list: Need[] = [];
  /** For each representation, the index of its need. */
  readonly #places: number[] = [];

  constructor(
    subgraph: SubgraphCache,
    selection: Selection,
    representations: readonly JsonObject[],
  ) {
    const indexes = new Map<string, number>();
    for (const representation of representations) {
      const typename = representation.__typename as string;
      const { key, rest } = subgraph.entityKeys.identify(typename, representation);
      const name = rest || key.text;
      let index = indexes.get(name);
      if (index === undefined) {
        index = this.list.length;
        this.list.push({
          selection,
          typename,
          representation,
          key,
          rest,
          rootField: undefined,
          lookupKey: undefined,
        });
        indexes.set(name, index);
      }
      this.#places.push(index);
    }
  }

  combine(answers: readonly Answered[], errors: FetchError[]): FetchResult {
    const entities = this.#places.map((index, place) => {
      const answer = answers[index];
      if (answer?.errors) {
        for (const error of answer.errors) {
          errors.push({ ...error, path: ['_entities', place, ...(error.path ?? [])] });
        }
      }
      return answer?.data ?? null;
    });
    return { data: { _entities: entities }, errors };
  }
}
