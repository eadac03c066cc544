import { isAbstractType, isObjectType } from 'graphql';
import { isJsonList, isJsonObject, type Json, type JsonList } from '../../request/json.js';
import { spellKey } from '../entry/keys.js';
import type { Need } from '../entry/Need.js';

/** The scalar key fields that both a representation and its entity show, as each of them has them. */
interface Echo {
  readonly asked: string;
  /** Absent for a null. */
  readonly returned: string | undefined;
}

/** Entities are matched to representations by position alone, so any sign of a slip voids them all. */
export function entitiesProblem(entities: Json, needs: readonly Need[]): string | undefined {
  if (!isJsonList(entities)) return 'an _entities that is not a list';
  if (entities.length !== needs.length) {
    return `${entities.length} entities for ${needs.length} representations`;
  }
  if (needs.some((need, index) => hasWrongType(entities[index] ?? null, need))) {
    return 'other entities than it was asked for';
  }
  return isReordered(entities, needs)
    ? 'entities in another order than it was asked for'
    : undefined;
}

function hasWrongType(entity: Json, { selection, typename }: Need): boolean {
  if (!isJsonObject(entity)) return entity !== null;
  const given = entity.__typename ?? typename;
  if (given === typename) return false;
  const { schema } = selection.types.subgraph;
  const asked = schema.getType(typename);
  const returned = typeof given === 'string' ? schema.getType(given) : undefined;
  return !isAbstractType(asked) || !isObjectType(returned) || !schema.isSubType(asked, returned);
}

/**
 * An entity may come back under a key of its own, as a merged account does. It is out of place only
 * if its key was asked for at another position, and that position holds something else.
 */
function isReordered(entities: JsonList, needs: readonly Need[]): boolean {
  if (needs.length < 2 || needs.every((need, index) => isEchoed(entities[index], need)))
    return false;
  const echoes = needs.map((need, index) => echoOf(entities[index], need));
  return [(key: string): string => key, loosely].some((spell) => {
    const asked = new Set(echoes.map((echo) => spell(echo.asked)));
    const answered = new Set<string>();
    const strays: string[] = [];
    for (const echo of echoes) {
      const returned = echo.returned === undefined ? undefined : spell(echo.returned);
      if (returned === spell(echo.asked)) answered.add(returned);
      else if (returned !== undefined) strays.push(returned);
    }
    return strays.some((key) => asked.has(key) && !answered.has(key));
  });
}

/** Tells the usual case without spelling any key. */
function isEchoed(entity: Json | undefined, need: Need): boolean {
  if (!isJsonObject(entity)) return true;
  return echoedFields(entity, need).every(
    ({ key, responseName }) =>
      (entity[responseName] ?? need.representation?.[key]) === need.representation?.[key],
  );
}

function echoOf(entity: Json | undefined, need: Need): Echo {
  const { typename, representation = {} } = need;
  const fields = echoedFields(entity, need);
  const spell = (values: readonly (Json | undefined)[]): string =>
    typename + spellKey(Object.fromEntries(fields.map(({ key }, index) => [key, values[index]])));
  return {
    asked: spell(fields.map(({ key }) => representation[key])),
    returned: isJsonObject(entity)
      ? spell(fields.map(({ key, responseName }) => entity[responseName] ?? representation[key]))
      : undefined,
  };
}

function echoedFields(
  entity: Json | undefined,
  { selection, typename, representation }: Need,
): { readonly key: string; readonly responseName: string }[] {
  const { types } = selection;
  const keys = types.keysOf(typename);
  const given = isJsonObject(entity) ? entity.__typename : undefined;
  const [first] = types.possibleTypes(types.subgraph.schema.getType(typename));
  return selection
    .fieldsOf(typeof given === 'string' ? given : (first?.name ?? typename))
    .filter(
      ({ key, selection: below }) =>
        !below &&
        representation?.[key] !== undefined &&
        keys.some((k) => k.some((f) => f.name === key)),
    );
}

/** A subgraph may spell a key its own way: `7` for `"007"`, or a UUID in lower case. */
function loosely(key: string): string {
  return key
    .toLowerCase()
    .replace(/ *" */g, '"')
    .replace(/:"0+(?=\d)/g, ':"');
}
