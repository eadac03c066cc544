// Converts values to and from code that does not know about long numbers, such as an app's own.
import { isLongNumber, readString, textOf } from './exactJson.js';

/** Escapes the strings of a value from outside, so that none is taken for a long number. */
export function fromPlainJson<Value>(value: Value): Value {
  return mapStrings(value, readString) as Value;
}

/** Returns the value as `JSON.parse` would have. `readDigits` converts each long number. */
export function toPlainJson<Value>(
  value: Value,
  readDigits: (digits: string) => unknown = Number,
): Value {
  const read = (text: string): unknown =>
    isLongNumber(text) ? readDigits(textOf(text)) : textOf(text);
  return mapStrings(value, read) as Value;
}

/** Whether `JSON.parse` may have rounded a number in the value, so that its true digits are unknown. */
export function holdsRoundedNumber(value: unknown): boolean {
  if (typeof value === 'number') return Math.abs(value) > Number.MAX_SAFE_INTEGER;
  return (
    typeof value === 'object' && value !== null && Object.values(value).some(holdsRoundedNumber)
  );
}

/** Copies only what changes. An instance of a class, such as an upload, is left as it is. */
function mapStrings(value: unknown, map: (text: string) => unknown): unknown {
  if (typeof value === 'string') return map(value);
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) {
    const items = value.map((item) => mapStrings(item, map));
    return items.every((item, index) => item === value[index]) ? value : items;
  }
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype !== null && prototype !== Object.prototype) return value;
  const object = value as Record<string, unknown>;
  let changes: Map<string, [string, unknown]> | undefined;
  for (const name in object) {
    const [newName, item] = [String(map(name)), mapStrings(object[name], map)];
    if (newName !== name || item !== object[name]) {
      (changes ??= new Map()).set(name, [newName, item]);
    }
  }
  if (!changes) return value;
  return Object.fromEntries(Object.entries(object).map((entry) => changes.get(entry[0]) ?? entry));
}
