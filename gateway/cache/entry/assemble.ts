import { canonicalKey } from '../../request/exactJson.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { CollectedField, FetchSelection } from '../selection/FetchSelection.js';
import type { MissingFields } from '../selection/ParsedNode.js';
import { type SelectedObject, storedKey, typenameOf } from './normalise.js';

/** Data in the stored form, from one fetch. */
export interface AssemblySource {
  readonly data: Json;
}

export interface Assembly<S extends AssemblySource> {
  /**
   * The data under the selection's response names. It is absent unless the sources cover every
   * field.
   */
  readonly data: Json | undefined;
  readonly used: ReadonlySet<S>;
  /** The fields that the sources lack. It is absent if the sources are of no help at all. */
  readonly missing: MissingFields | undefined;
}

/** An object or a field's value, and the source that it lies in. */
interface Sourced<S, Value> {
  readonly source: S;
  readonly value: Value;
}

interface Progress<S> {
  readonly used: Set<S>;
  readonly missing: MissingFields;
}

/** Answers a selection from several fetches of one entry. The earlier source wins. */
export function assemble<S extends AssemblySource>(
  subject: SelectedObject,
  sources: readonly S[],
): Assembly<S> {
  const progress: Progress<S> = { used: new Set(), missing: new Map() };
  const [lead] = sources;
  if (!lead) return { data: undefined, used: progress.used, missing: undefined };
  const leadData = lead.data;
  if (!isJsonObject(leadData)) return { data: leadData, used: new Set([lead]), missing: undefined };

  const objects = sources.flatMap((source) =>
    isJsonObject(source.data) && source.data.__typename === leadData.__typename
      ? [{ source, value: source.data }]
      : [],
  );
  const data = combine(subject.selection, objects, progress, subject.representation);
  // A selection of nothing but `__typename` still rests on the entry.
  if (data && progress.used.size === 0) progress.used.add(lead);
  return {
    data,
    used: progress.used,
    missing: progress.used.size > 0 ? progress.missing : undefined,
  };
}

/** Selects from the only source of an entry, or gives `undefined` unless that covers every field. */
export function selectFrom(
  { selection, representation }: SelectedObject,
  data: Json,
): Json | undefined {
  return isJsonObject(data) ? selectObject(data, selection, representation) : data;
}

/** Like `assemble`, but never mixes sources. It serves `field_reuse: false`. */
export function assembleFromOne<S extends AssemblySource>(
  subject: SelectedObject,
  sources: readonly S[],
): Assembly<S> {
  for (const source of sources) {
    const assembly = assemble(subject, [source]);
    if (assembly.data !== undefined) return assembly;
  }
  return assemble<S>(subject, []);
}

/** Reads a field's stored value, or gives `undefined` if any object in it lacks a field. */
export function select(
  value: Json | undefined,
  selection: FetchSelection | undefined,
): Json | undefined {
  if (!selection || typeof value !== 'object' || value === null) return value;
  if (isJsonList(value)) {
    const items = value.map((item) => select(item, selection));
    return items.includes(undefined) ? undefined : (items as Json[]);
  }
  return selectObject(value, selection, undefined);
}

function selectObject(
  object: JsonObject,
  selection: FetchSelection,
  representation: JsonObject | undefined,
): JsonObject | undefined {
  const result: Record<string, Json> = {};
  for (const field of selection.fieldsOf(typenameOf(object))) {
    if (field.isAdded && !selection.showsAddedKeys) continue;
    const selected = select(object[storedKey(field, representation)], field.selection);
    if (selected !== undefined) setField(result, field, selected);
    else if (!field.isAdded) return undefined;
  }
  return result;
}

/** Selects from one object, of which `objects` are the states that different fetches saw. */
function combine<S>(
  selection: FetchSelection,
  objects: readonly Sourced<S, JsonObject>[],
  progress: Progress<S>,
  representation?: JsonObject,
): JsonObject | undefined {
  const typename = typenameOf(objects[0]?.value ?? {});
  const result: Record<string, Json> = {};
  let isComplete = true;
  for (const field of selection.fieldsOf(typename)) {
    if (field.isAdded) {
      const added = selection.showsAddedKeys
        ? select(objects[0]?.value[field.key], field.selection)
        : undefined;
      if (added !== undefined) setField(result, field, added);
      continue;
    }
    const key = storedKey(field, representation);
    const holders = objects.flatMap(({ source, value }) =>
      value[key] === undefined ? [] : [{ source, value: value[key] }],
    );
    const value = key === '__typename' ? typename : readField(field, holders, progress);
    if (value === undefined) isComplete = false;
    else setField(result, field, value);
  }
  return isComplete ? result : undefined;
}

/** A client may choose the alias `__proto__`, which an assignment would not make a field. */
function setField(
  object: Record<string, Json>,
  { responseName }: CollectedField,
  value: Json,
): void {
  if (responseName !== '__proto__') object[responseName] = value;
  else Object.defineProperty(object, responseName, { value, enumerable: true });
}

function readField<S>(
  field: CollectedField,
  holders: readonly Sourced<S, Json>[],
  progress: Progress<S>,
): Json | undefined {
  const { selection } = field;
  const sameObject = selection ? sameAsFirst(holders, selection) : [];
  if (selection && sameObject.length > 0) {
    const below: Progress<S> = { used: new Set(), missing: new Map() };
    const value = combine(selection, sameObject, below);
    // The first source decided which object the field points to, so the result depends on it.
    for (const source of [...sameObject.slice(0, 1).map((o) => o.source), ...below.used]) {
      progress.used.add(source);
    }
    for (const [node, extent] of below.missing) addMissing(progress.missing, node, extent);
    if (!value) for (const node of field.nodes) addMissing(progress.missing, node, 'part');
    return value;
  }

  // A leaf, a list or an object with no key comes whole from one fetch: nothing proves that the
  // items of two lists, or two such objects, are the same ones.
  for (const holder of holders) {
    const value = select(holder.value, selection);
    if (value === undefined) continue;
    progress.used.add(holder.source);
    return value;
  }
  for (const node of field.nodes) addMissing(progress.missing, node, 'whole');
  return undefined;
}

export function addMissing(
  missing: MissingFields,
  ...[node, extent]: Parameters<MissingFields['set']>
): void {
  if (missing.get(node) !== 'whole') missing.set(node, extent);
}

/** Returns the values that have the type and key of the first one, or none if that has no key. */
function sameAsFirst<S>(
  holders: readonly Sourced<S, Json>[],
  selection: FetchSelection,
): Sourced<S, JsonObject>[] {
  const identities = holders.map(({ value }) => {
    if (!isJsonObject(value)) return undefined;
    const [key] = selection.types.keyValuesOf(typenameOf(value), value);
    return key && typenameOf(value) + canonicalKey(key);
  });
  if (identities[0] === undefined) return [];
  return holders.filter((_, index) => identities[index] === identities[0]) as Sourced<
    S,
    JsonObject
  >[];
}
