/**
 * Apollo's executor merges later fetches into the objects of earlier ones, and the cache's objects
 * are shared between requests. Unlike `structuredClone`, this also makes two copies of an object that occurs twice.
 */
export function copyJson<Value>(value: Value): Value {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(copyJson) as Value;
  // A spread defines own properties, so that a field aliased `__proto__` stays a field.
  const copy = { ...value } as Record<string, unknown>;
  for (const name in copy) {
    const item = copy[name];
    if (typeof item === 'object' && item !== null) copy[name] = copyJson(item);
  }
  return copy as Value;
}
