import { isJsonList, isJsonObject, type Json } from '../../../request/json.js';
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

  /** Returns the result so far, or nothing if the part only says that there are no more. */
  add(part: DeferredPart): Result | undefined {
    const { incremental = [] } = part;
    if (!('data' in part || part.errors || part.extensions) && incremental.length === 0)
      return undefined;
    if ('data' in part) this.#data = part.data;
    for (const { path, data } of incremental) {
      if (data) this.#data = mergeAt(this.#data, path, data);
    }
    this.#errors = this.#errors.concat([part, ...incremental].flatMap(({ errors = [] }) => errors));
    this.#extensions = { ...this.#extensions, ...part.extensions };
    return {
      data: this.#data,
      errors: this.#errors.length > 0 ? [...this.#errors] : undefined,
      extensions: this.#extensions,
      added: [...new Set(incremental.map(({ label, path }) => label ?? nameOf(path)))],
    };
  }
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
