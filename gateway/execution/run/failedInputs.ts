// A subgraph gives null for a field that failed. Whatever another computes from that null is wrong.
import { isJsonList } from '../../request/json.js';
import type { Fetch, Input } from '../planning/Plan.js';
import { type PlacedError, ResultObject } from './ResultObject.js';

/** Notes the failed field on the last object that an error's path leads through. */
export function markFailure(start: ResultObject, path: PlacedError['path']): void {
  let value: unknown = start;
  let last: [ResultObject, string] | undefined;
  for (const step of path) {
    if (typeof step === 'number' && isJsonList(value)) value = value[step];
    else if (typeof step === 'string' && value instanceof ResultObject) {
      last = [value, step];
      value = value.child(value.place.children.get(step));
    } else break;
  }
  if (last) (last[0].failedFields ??= new Set()).add(last[1]);
}

/** The response names of the fetch's fields that require something of this object that failed. */
export function dependentsOfFailures(
  object: ResultObject,
  { inputs = [], dependents }: Fetch,
): string[] {
  if (dependents.length === 0) return [];
  const failed = failedAmong(object, inputs);
  return dependents.flatMap(({ property, requires }) =>
    requires.some((name) => failed.includes(name)) ? property : [],
  );
}

function failedAmong(value: unknown, inputs: readonly Input[]): string[] {
  if (isJsonList(value)) return value.flatMap((item) => failedAmong(item, inputs));
  if (!(value instanceof ResultObject)) return [];
  return inputs.flatMap((input) => {
    if (input.kind === 'fragment') return failedAmong(value, input.inputs);
    const below = value.child(value.place.children.get(input.name));
    const hasFailed = value.failedFields?.has(input.name) ?? false;
    return hasFailed || failedAmong(below, input.inputs ?? []).length > 0 ? input.name : [];
  });
}
