import { isDeepStrictEqual } from 'node:util';
import { isObjectType } from 'graphql';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { CollectedField, FetchSelection } from '../selection/FetchSelection.js';
import { requiringFieldKey } from './keys.js';

export interface Normalised {
  /**
   * The stored form. Each object has its `__typename`, and its fields are named by name and
   * arguments instead of by alias, so that any later selection can tell what it covers.
   */
  readonly data: Json;
  /** False if the response broke the schema, or gave one field two values under two aliases. */
  readonly isValid: boolean;
}

/** An object and the fields that a fetch selects on it. */
export interface SelectedObject {
  readonly selection: FetchSelection;
  /** The object's type, unless the response says otherwise. */
  readonly typename: string;
  readonly representation: JsonObject | undefined;
}

/** Rewrites a part of a response, from its response names to the form that is stored. */
export function normalise(value: Json, subject: SelectedObject): Normalised {
  const state = { isValid: value === null || isJsonObject(value) };
  const data = isJsonObject(value) ? normaliseObject(value, subject, state) : value;
  return { data, isValid: state.isValid };
}

/**
 * Returns a field's name in the stored form. For an entity, that includes its `@requires` values.
 */
export function storedKey(field: CollectedField, representation: JsonObject | undefined): string {
  return field.requires && representation
    ? requiringFieldKey(field.key, field.requires, representation)
    : field.key;
}

export function typenameOf(stored: JsonObject): string {
  return stored.__typename as string;
}

interface State {
  isValid: boolean;
}

function normaliseObject(object: JsonObject, subject: SelectedObject, state: State): JsonObject {
  const { selection, representation } = subject;
  const { schema } = selection.types.subgraph;
  const given = object.__typename;
  const typename =
    typeof given === 'string' && !isObjectType(selection.type) ? given : subject.typename;
  if (!isObjectType(schema.getType(typename))) state.isValid = false;

  const stored: Record<string, Json> = { __typename: typename };
  for (const field of selection.fieldsOf(typename)) {
    // An absent field was not fetched. `assemble` notices if a later selection needs it.
    if (field.name === '__typename' || !Object.hasOwn(object, field.responseName)) continue;
    const given = object[field.responseName] ?? null;
    if (given === null ? field.isNonNull : field.isList && !isJsonList(given))
      state.isValid = false;
    const value = field.selection ? normaliseValue(given, field.selection, state) : given;
    const key = storedKey(field, representation);
    const earlier = stored[key];
    stored[key] =
      earlier === undefined ? value : mergeAliases(earlier, value, field.selection, state);
  }
  return stored;
}

function normaliseValue(value: Json, selection: FetchSelection, state: State): Json {
  if (isJsonList(value)) return value.map((item) => normaliseValue(item, selection, state));
  if (isJsonObject(value)) {
    const typename = selection.type?.name ?? '';
    return normaliseObject(value, { selection, typename, representation: undefined }, state);
  }
  if (value !== null) state.isValid = false;
  return value;
}

/** Merges the values of one field that a single fetch selected under two aliases. */
function mergeAliases(a: Json, b: Json, selection: FetchSelection | undefined, state: State): Json {
  if (selection && isJsonList(a) && isJsonList(b) && a.length === b.length) {
    return a.map((item, index) => mergeAliases(item, b[index] ?? null, selection, state));
  }
  if (selection && isJsonObject(a) && isJsonObject(b) && a.__typename === b.__typename) {
    const merged = { ...b, ...a };
    for (const field of selection.fieldsOf(typenameOf(b))) {
      const [ours, theirs] = [merged[field.key], b[field.key]];
      if (ours === undefined || theirs === undefined || ours === theirs) continue;
      merged[field.key] = mergeAliases(ours, theirs, field.selection, state);
    }
    return merged;
  }
  if (!isDeepStrictEqual(a, b)) state.isValid = false;
  return a;
}

export interface Visitor {
  object(object: JsonObject, selection: FetchSelection): void;
  /** Called for each field of an object type whose value is a list or null. */
  listOrNull?(selection: FetchSelection): void;
}

/** Visits the objects in stored data that the selection reaches, parents first. */
export function walkStored(
  data: Json | undefined,
  selection: FetchSelection,
  visitor: Visitor,
  representation?: JsonObject,
): void {
  if (isJsonList(data)) {
    for (const item of data) walkStored(item, selection, visitor);
    return;
  }
  if (!isJsonObject(data)) return;
  visitor.object(data, selection);
  for (const field of selection.fieldsOf(typenameOf(data))) {
    if (!field.selection) continue;
    const value = data[storedKey(field, representation)];
    if (value === null || isJsonList(value)) visitor.listOrNull?.(field.selection);
    walkStored(value, field.selection, visitor);
  }
}
