// The fields that the cache added to a fetch have ordinary names, so only the selection tells them apart.
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { CollectedField, FetchSelection } from './FetchSelection.js';

export interface PathStep {
  /** The step's index in the path. */
  readonly at: number;
  /**
   * The fields that the step may name. There are several if the data no longer shows the parent's
   * type.
   */
  readonly fields: readonly CollectedField[];
  /** What the response holds there. */
  readonly value: Json | undefined;
}

/**
 * Returns the fields that an error's path leads through.
 * @param selection What the fetch asks of the root or of each entity.
 */
export function stepsOf(
  path: readonly (string | number)[],
  selection: FetchSelection,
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
export function withoutAddedFields(data: Json, selection: FetchSelection, typename?: string): Json {
  if (isJsonList(data)) return data.map((item) => withoutAddedFields(item, selection));
  if (!isJsonObject(data)) return data;
  const fields = fieldsFor(data, selection, typename).filter(
    ({ isAdded, responseName }) => !isAdded && Object.hasOwn(data, responseName),
  );
  return Object.fromEntries(
    fields.map(({ responseName, selection: below }) => {
      const value = data[responseName] ?? null;
      return [responseName, below ? withoutAddedFields(value, below) : value];
    }),
  );
}

/**
 * Returns the fields selected on an object in a response, or on every possible type if its own is
 * unknown.
 */
export function fieldsFor(
  object: Json | undefined,
  selection: FetchSelection,
  declared?: string,
): readonly CollectedField[] {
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
