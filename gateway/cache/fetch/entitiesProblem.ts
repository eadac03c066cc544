import { isAbstractType, isObjectType } from 'graphql';
import { textOf } from '../../request/exactJson.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { Need } from '../entry/Need.js';

/** Entities are matched to representations by position alone, so any sign of a slip voids them all. */
export function entitiesProblem(entities: Json, needs: readonly Need[]): string | undefined {
  if (!isJsonList(entities)) return 'an _entities that is not a list';
  if (entities.length !== needs.length) {
    return `${entities.length} entities for ${needs.length} representations`;
  }
  const isWrong = (need: Need, index: number): boolean => {
    const entity = entities[index] ?? null;
    return entity !== null && (!isJsonObject(entity) || isAnother(entity, need));
  };
  return needs.some(isWrong) ? 'other entities than it was asked for' : undefined;
}

function isAnother(entity: JsonObject, { selection, typename, representation }: Need): boolean {
  const { subgraph } = selection.types;
  const given = entity[selection.typenameAlias] ?? entity.__typename ?? typename;
  if (typeof given !== 'string') return true;
  if (given !== typename) {
    const [asked, returned] = [subgraph.schema.getType(typename), subgraph.schema.getType(given)];
    if (!isAbstractType(asked) || !isObjectType(returned)) return true;
    if (!subgraph.schema.isSubType(asked, returned)) return true;
  }
  const keys = subgraph.keys.get(typename) ?? [];
  return selection.fieldsOf(given).some(({ key, responseName }) => {
    const sent = representation?.[key];
    if (sent === undefined || !keys.some((fields) => fields.some((f) => f.name === key))) {
      return false;
    }
    return differs(sent, entity[responseName]);
  });
}

/** A subgraph may spell a key its own way: `7` for `"007"`, or a UUID in lower case. */
function differs(sent: Json, returned: Json | undefined): boolean {
  if (sent === returned || typeof sent === 'object' || typeof returned === 'object') return false;
  if (returned === undefined) return false;
  const spell = (value: string | number | boolean): string =>
    textOf(value)
      .trim()
      .toLowerCase()
      .replace(/^0+(?=\d)/, '');
  return spell(sent) !== spell(returned);
}
