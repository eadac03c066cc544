import { isJsonList, isJsonObject, type Json } from '../../../request/json.js';
import type { DebugItem } from './DebugItem.js';
import type { Result, ResultError } from './Run.js';

type Path = readonly (string | number)[];

/** A part in the format 20220824. */
interface DeferredPart extends Result {
  incremental?: (Result & { path: Path; label?: string })[];
}

/** Merges the parts of a response with `@defer`, as a client would. */
export class DeferredResult {
  #data: Json | undefined;
  #errors: readonly ResultError[] = [];
  #extensions: Result['extensions'];
  /** A later part may list an entry again, and it is shown once. */
  readonly #items = new Map<string, DebugItem>();

  /** Returns the result so far, or nothing if the part only says that there are no more. */
  add(part: DeferredPart): Result | undefined {
    const { incremental = [] } = part;
    if (!('data' in part || part.errors || part.extensions) && incremental.length === 0)
      return undefined;
    if ('data' in part) this.#data = part.data;
    for (const { path, data } of incremental) {
      if (data) this.#data = mergeAt(this.#data, path, data);
    }
    for (const { errors = [], extensions } of [part, ...incremental]) {
      this.#errors = this.#errors.concat(errors);
      this.#extensions = { ...this.#extensions, ...extensions };
      for (const item of extensions?.apolloCacheDebugging?.data ?? [])
        this.#items.set(identityOf(item), item);
    }
    const debugging = {
      ...this.#extensions?.apolloCacheDebugging,
      data: [...this.#items.values()],
    };
    return {
      data: this.#data,
      errors: this.#errors.length > 0 ? [...this.#errors] : undefined,
      extensions: { ...this.#extensions, apolloCacheDebugging: debugging },
      added: [...new Set(incremental.map(({ label, path }) => label ?? nameOf(path)))],
    };
  }
}

function identityOf({ key, subgraphName, kind, larder }: DebugItem): string {
  return JSON.stringify([key, subgraphName, kind, larder.fieldsHit, larder.fieldsMissed]);
}

function nameOf(path: Path): string {
  return path.filter((step) => typeof step === 'string').join('.') || 'the root';
}

function mergeAt(value: Json | undefined, [step, ...rest]: Path, added: Json): Json {
  if (step === undefined) return merge(value, added);
  if (isJsonList(value)) {
    return value.map((item, index) => (index === step ? mergeAt(item, rest, added) : item));
  }
  return isJsonObject(value)
    ? { ...value, [step]: mergeAt(value[step], rest, added) }
    : (value ?? null);
}

function merge(value: Json | undefined, added: Json): Json {
  if (isJsonList(value) && isJsonList(added))
    return added.map((item, index) => merge(value[index], item));
  if (!isJsonObject(value) || !isJsonObject(added)) return added;
  const merged = Object.entries(added).map(([name, field]): [string, Json] => [
    name,
    merge(value[name], field ?? null),
  ]);
  return { ...value, ...Object.fromEntries(merged) };
}
