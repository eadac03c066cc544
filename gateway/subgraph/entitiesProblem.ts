import { type GraphQLSchema, isAbstractType, isObjectType } from 'graphql';
import { canonicalKey } from '../request/exactJson.js';
import {
  isJsonList,
  isJsonObject,
  type Json,
  type JsonList,
  type JsonObject,
} from '../request/json.js';

export interface AskedEntity {
  readonly typename: string;
  readonly representation: JsonObject | undefined;
}

interface KeyField {
  /** The field's name in a representation. */
  readonly key: string;
  readonly responseName: string;
}

/** What the check has to know of the fields that a call selected on its entities. */
export interface EntitySelection {
  readonly schema: GraphQLSchema;
  /** Returns the selected scalar key fields of an entity, given the types asked for and returned. */
  keyFieldsOf(askedType: string, returnedType: string | undefined): readonly KeyField[];
}

/** One entity's key as its representation has it, and as the response has it. */
interface KeyPair {
  readonly asked: string;
  /** Absent if the subgraph returned null. */
  readonly returned: string | undefined;
}

/**
 * Returns why a response's `_entities` cannot be used, or nothing if it can. Entities are matched to
 * representations by position alone, so any sign of a slip makes the whole list unusable.
 */
export function entitiesProblem(
  entities: Json,
  asked: readonly AskedEntity[],
  selection: EntitySelection,
): string | undefined {
  if (!isJsonList(entities)) return 'an _entities that is not a list';
  if (entities.length !== asked.length) {
    return `${entities.length} entities for ${asked.length} representations`;
  }
  const { schema } = selection;
  if (asked.some(({ typename }, i) => hasWrongType(entities[i] ?? null, typename, schema))) {
    return 'other entities than it was asked for';
  }
  return isReordered(entities, asked, selection)
    ? 'entities in another order than it was asked for'
    : undefined;
}

function hasWrongType(entity: Json, typename: string, schema: GraphQLSchema): boolean {
  if (!isJsonObject(entity)) return entity !== null;
  const given = entity.__typename ?? typename;
  if (given === typename) return false;
  const asked = schema.getType(typename);
  const returned = typeof given === 'string' ? schema.getType(given) : undefined;
  return !isAbstractType(asked) || !isObjectType(returned) || !schema.isSubType(asked, returned);
}

/**
 * An entity may come back under a key of its own, as a merged account does. It is out of place only
 * if its key was asked for at another position, and that position holds something else. A chain of
 * merges looks just like a list that is shifted by one, so it is refused too.
 */
function isReordered(
  entities: JsonList,
  asked: readonly AskedEntity[],
  selection: EntitySelection,
): boolean {
  if (asked.length < 2 || haveAskedKeys(entities, asked, selection)) return false;
  const pairs = asked.map((each, index) => keyPairOf(entities[index], each, selection));
  return [(key: string): string => key, loosely].some((normalise) => {
    const askedKeys = new Set(pairs.map((pair) => normalise(pair.asked)));
    const inPlace = new Set<string>();
    const others: string[] = [];
    for (const pair of pairs) {
      const returned = pair.returned === undefined ? undefined : normalise(pair.returned);
      if (returned === normalise(pair.asked)) inPlace.add(returned);
      else if (returned !== undefined) others.push(returned);
    }
    return others.some((key) => askedKeys.has(key) && !inPlace.has(key));
  });
}

/** Recognises the usual case, in which all keys are identical, without building any string. */
function haveAskedKeys(
  entities: JsonList,
  asked: readonly AskedEntity[],
  selection: EntitySelection,
): boolean {
  // Most lists hold one type, so its key fields are found once and not for each entity.
  let last:
    { typename: string; given: string | undefined; fields: readonly KeyField[] } | undefined;
  return asked.every(({ typename, representation }, index) => {
    const entity = entities[index];
    if (!isJsonObject(entity)) return true;
    const given = typenameOf(entity);
    if (last?.typename !== typename || last.given !== given) {
      last = { typename, given, fields: selection.keyFieldsOf(typename, given) };
    }
    return last.fields.every(({ key, responseName }) => {
      const value = representation?.[key];
      return value === undefined || (entity[responseName] ?? value) === value;
    });
  });
}

function keyPairOf(
  entity: Json | undefined,
  asked: AskedEntity,
  selection: EntitySelection,
): KeyPair {
  const { typename, representation = {} } = asked;
  const fields = selection
    .keyFieldsOf(typename, typenameOf(entity))
    .filter(({ key }) => representation[key] !== undefined);
  const serialize = (values: readonly (Json | undefined)[]): string =>
    typename +
    canonicalKey(Object.fromEntries(fields.map(({ key }, index) => [key, values[index]])));
  return {
    asked: serialize(fields.map(({ key }) => representation[key])),
    returned: isJsonObject(entity)
      ? serialize(
          fields.map(({ key, responseName }) => entity[responseName] ?? representation[key]),
        )
      : undefined,
  };
}

function typenameOf(entity: Json | undefined): string | undefined {
  const given = isJsonObject(entity) ? entity.__typename : undefined;
  return typeof given === 'string' ? given : undefined;
}

/** A subgraph may spell a key its own way: `7` for `"007"`, or a UUID in lower case. */
function loosely(key: string): string {
  return key
    .toLowerCase()
    .replace(/ *" */g, '"')
    .replace(/:"0+(?=\d)/g, ':"');
}
