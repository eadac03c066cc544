// The fields that the cache added to a fetch have ordinary names, so only the selection tells them apart.
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { Field, Selection } from './Selection.js';

export interface PathStep {
  /** Its position in the path. */
  readonly at: number;
  /** The fields that it can be. There are several where the data no longer shows its parent's type. */
  readonly fields: readonly Field[];
  /** What the response holds there. */
  readonly value: Json | undefined;
}

/** The fields that an error's path leads through. `selection` is what the fetch asks of the root or of each entity. */
export function stepsOf(
  path: readonly (string | number)[],
  selection: Selection,
  data: JsonObject | null,
): PathStep[] {
  const steps: PathStep[] = [];
  let selections = [selection];
  let value: Json | undefined = data;
  for (const [at, step] of path.entries()) {
    const parent: Json | undefined = value;
    if (typeof step === 'number') value = isJsonList(parent) ? parent[step] : undefined;
    else value = isJsonObject(parent) && Object.hasOwn(parent, step) ? parent[step] : undefined;
    if (typeof step === 'number' || (at === 0 && step === '_entities')) continue;
    const fields = selections
      .flatMap((each) => fieldsFor(parent, each))
      .filter(({ responseName }) => responseName === step);
    steps.push({ at, fields, value });
    selections = [...new Set(fields.flatMap((field) => field.selection ?? []))];
  }
  return steps;
}

/** Returns a copy of response data without the added fields. */
export function withoutAddedFields(data: Json, selection: Selection, typename?: string): Json {
  if (isJsonList(data)) return data.map((item) => withoutAddedFields(item, selection));
  if (!isJsonObject(data)) return data;
  const fields = fieldsFor(data, selection, typename).filter(
    ({ isHidden, responseName }) => !isHidden && Object.hasOwn(data, responseName),
  );
  return Object.fromEntries(
    fields.map(({ responseName, selection: below }) => {
      const value = data[responseName] ?? null;
      return [responseName, below ? withoutAddedFields(value, below) : value];
    }),
  );
}

/** The fields selected on an object in a response, or on any that could have stood there. */
export function fieldsFor(
  object: Json | undefined,
  selection: Selection,
  declared?: string,
): readonly Field[] {
  const { types } = selection;
  const given = isJsonObject(object) ? object.__typename : undefined;
  const possible = types.possibleTypes(
    declared ? types.subgraph.schema.getType(declared) : selection.type,
  );
  const known = possible.length === 1 ? possible[0] : possible.find(({ name }) => name === given);
  return known
    ? selection.fieldsOf(known.name)
    : possible.flatMap(({ name }) => selection.fieldsOf(name));
}
