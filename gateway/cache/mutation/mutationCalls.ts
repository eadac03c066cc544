import { isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { CollectedField } from '../selection/FetchSelection.js';
import type { MutationCall } from './MutationPurges.js';
import { resultKindOf } from './payloads.js';

/** Returns the mutations that a namespace holds, each under a name such as `posts.create`. */
export function callsInNamespace(
  { name, selection }: CollectedField,
  parent: Pick<MutationCall, 'field' | 'args' | 'value'>,
): MutationCall[] {
  if (!selection) return [];
  const { types } = selection;
  const [type, ...others] = types.possibleTypes(selection.type);
  if (!type || others.length > 0 || resultKindOf(name, type, types) !== 'namespace') return [];

  const stored: JsonObject = isJsonObject(parent.value) ? parent.value : {};
  return selection.fieldsOf(type.name).flatMap((field) => {
    const declared = type.getFields()[field.name];
    if (!declared || field.isAdded) return [];
    const value: Json | undefined = stored[field.key];
    const args = { ...parent.args, ...field.args };
    const call = { field: `${parent.field}.${field.name}`, args, value, type: declared.type };
    return [call, ...callsInNamespace(field, call)];
  });
}
