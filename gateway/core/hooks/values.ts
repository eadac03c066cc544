// JSON crosses to and from hooks as copies, so that no hook can change what the cache or another request holds.
import { isLongNumber, readNumber, readString, textOf } from '../../request/exactJson.js';
import { isJsonList, type Json } from '../../request/json.js';

/** Stands for a number that a double would change, so that it passes through a hook with all its digits. */
class ExactNumber {
  readonly #digits: string;

  constructor(digits: string) {
    this.#digits = digits;
  }

  toString(): string {
    return this.#digits;
  }

  valueOf(): number {
    return Number(this.#digits);
  }

  toJSON(): string {
    return this.#digits;
  }
}

export function toHookValue(value: Json | undefined): unknown {
  if (typeof value === 'string')
    return isLongNumber(value) ? new ExactNumber(textOf(value)) : textOf(value);
  if (typeof value !== 'object' || value === null) return value;
  if (isJsonList(value)) return value.map(toHookValue);
  // A spread defines own properties, so that a field aliased `__proto__` stays a field.
  const copy: Record<string, unknown> = { ...value };
  for (const name in copy) copy[name] = toHookValue(copy[name] as Json);
  return copy;
}

/** Reads a value as `JSON.stringify` would write it. @throws TypeError for one that holds itself. */
export function fromHookValue(value: unknown): Json {
  return JSON.parse(JSON.stringify([value], keepDigits).slice(1, -1)) as Json;
}

function keepDigits(this: unknown, name: string, value: unknown): unknown {
  if (typeof value === 'bigint') return readNumber(String(value));
  // An `Error` has no enumerable members, so it would be written as `{}`.
  if (value instanceof Error) return { message: value.message };
  if (typeof value !== 'string') return value;
  const original = (this as Record<string, unknown>)[name];
  return original instanceof ExactNumber ? readNumber(value) : readString(value);
}
