import { isObjectType } from 'graphql';
import { isDeepStrictEqual } from 'node:util';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { Field, Selection } from '../selection/Selection.js';
import { requiringFieldKey } from './keys.js';

export interface Normalised {
  /** Objects hold `__typename` and their fields by field key, so they tell what they cover. */
  readonly data: Json;
  /** False if the response broke the schema, or gave one field two values under two aliases. */
  readonly isSound: boolean;
}

export interface Subject {
  readonly selection: Selection;
  /** The object's type, unless the response says otherwise. */
  readonly typename: string;
  readonly representation: JsonObject | undefined;
}

/** Rewrites a part of a response, from its response names to the form that is stored. */
export function normalise(value: Json, subject: Subject): Normalised {
  const state = { isSound: value === null || isJsonObject(value) };
  const data = isJsonObject(value) ? normaliseObject(value, subject, state) : value;
  return { data, isSound: state.isSound };
}

/** The field's name in the stored form of the entry's own object. */
export function storedKey(field: Field, representation: JsonObject | undefined): string {
  return field.requires && representation
    ? requiringFieldKey(field.key, field.requires, representation)
    : field.key;
}

export function typenameOf(stored: JsonObject): string {
  return stored.__typename as string;
}

interface State {
  isSound: boolean;
}

function normaliseObject(object: JsonObject, subject: Subject, state: State): JsonObject {
  const { selection, representation } = subject;
  const { schema } = selection.types.subgraph;
  const given = object.__typename;
  const typename =
    typeof given === 'string' && !isObjectType(selection.type) ? given : subject.typename;
  if (!isObjectType(schema.getType(typename))) state.isSound = false;

  const stored: Record<string, Json> = { __typename: typename };
  for (const field of selection.fieldsOf(typename)) {
    // An absent field was not asked for: whoever reads the result finds out if it is needed.
    if (field.name === '__typename' || !Object.hasOwn(object, field.responseName)) continue;
    const given = object[field.responseName] ?? null;
    if (given === null ? field.isNonNull : field.isList && !isJsonList(given))
      state.isSound = false;
    const value = field.selection ? normaliseValue(given, field.selection, state) : given;
    const key = storedKey(field, representation);
    const twin = stored[key];
    stored[key] = twin === undefined ? value : mergeTwins(twin, value, field.selection, state);
  }
  return stored;
}

function normaliseValue(value: Json, selection: Selection, state: State): Json {
  if (isJsonList(value)) return value.map((item) => normaliseValue(item, selection, state));
  if (isJsonObject(value)) {
    const typename = selection.type?.name ?? '';
    return normaliseObject(value, { selection, typename, representation: undefined }, state);
  }
  if (value !== null) state.isSound = false;
  return value;
}

/** One field that a single fetch selected under two names. */
function mergeTwins(a: Json, b: Json, selection: Selection | undefined, state: State): Json {
  if (selection && isJsonList(a) && isJsonList(b) && a.length === b.length) {
    return a.map((item, index) => mergeTwins(item, b[index] ?? null, selection, state));
  }
  if (selection && isJsonObject(a) && isJsonObject(b) && a.__typename === b.__typename) {
    const merged = { ...b, ...a };
    for (const field of selection.fieldsOf(typenameOf(b))) {
      const [ours, theirs] = [merged[field.key], b[field.key]];
      if (ours === undefined || theirs === undefined || ours === theirs) continue;
      merged[field.key] = mergeTwins(ours, theirs, field.selection, state);
    }
    return merged;
  }
  if (!isDeepStrictEqual(a, b)) state.isSound = false;
  return a;
}
