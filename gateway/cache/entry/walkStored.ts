import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { Selection } from '../selection/Selection.js';
import { storedKey, typenameOf } from './normalise.js';

export interface Visitor {
  object(object: JsonObject, selection: Selection): void;
  /** A field that returns objects and holds a list or a null. */
  listOrNull?(selection: Selection): void;
}

/** Visits the objects in stored data that the selection reaches, parents first. */
export function walkStored(
  data: Json | undefined,
  selection: Selection,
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
