import {
  GraphQLFloat,
  GraphQLID,
  GraphQLInt,
  type GraphQLLeafType,
  GraphQLString,
  isEnumType,
} from 'graphql';
import { isLongNumber, stringifyExactJson } from '../../request/exactJson.js';
import { coerceLongNumber } from '../../request/inputValues.js';

/** Returns the JSON of a value that is not null, or nothing if the type has no such value. */
export type LeafWriter = (value: unknown) => string | undefined;

// eslint-disable-next-line no-control-regex -- these are the characters that JSON escapes
const NEEDS_ESCAPING = /["\\\u0000-\u001f\ud800-\udfff]/;

/**
 * For short strings, the regular expression is several times faster than `JSON.stringify`. It also
 * matches the mark of a long number, so ordinary strings need no separate check for that.
 */
function writeString(value: string, type: GraphQLLeafType): string | undefined {
  if (!NEEDS_ESCAPING.test(value)) return `"${value}"`;
  return isLongNumber(value) ? writeLongNumber(value, type) : stringifyExactJson(value);
}

function writeLongNumber(value: unknown, type: GraphQLLeafType): string | undefined {
  const coerced = isLongNumber(value) ? coerceLongNumber(value, type) : undefined;
  return coerced === undefined ? undefined : stringifyExactJson(coerced);
}

const SPECIFIED = new Map<string, LeafWriter>([
  [
    'String',
    (value) => (typeof value === 'string' ? writeString(value, GraphQLString) : undefined),
  ],
  ['Boolean', (value) => (typeof value === 'boolean' ? `${value}` : undefined)],
  [
    'Int',
    (value) =>
      typeof value === 'number' && (value | 0) === value
        ? `${value}`
        : writeLongNumber(value, GraphQLInt),
  ],
  [
    'Float',
    (value) =>
      typeof value === 'number' && Number.isFinite(value)
        ? `${value}`
        : writeLongNumber(value, GraphQLFloat),
  ],
  [
    'ID',
    (value) => {
      if (typeof value === 'string') return writeString(value, GraphQLID);
      // `1e20` is accepted as an integer, because a store returns it with all its digits.
      const isInteger = Number.isInteger(value) && Math.abs(value as number) < 1e21;
      return isInteger ? `"${value as number}"` : undefined;
    },
  ],
]);

const writeCustom: LeafWriter = (value) =>
  typeof value === 'string' && !NEEDS_ESCAPING.test(value)
    ? `"${value}"`
    : stringifyExactJson(value);

/**
 * Returns a writer that leaves out the quotes, or nothing unless the type's values are always written
 * as strings.
 */
export function unquotedWriter(type: GraphQLLeafType): LeafWriter | undefined {
  return UNQUOTED.get(type.name);
}

const UNQUOTED = new Map(
  [GraphQLString, GraphQLID].map((type) => [type.name, withoutQuotes(type)]),
);

function withoutQuotes(type: GraphQLLeafType): LeafWriter {
  const write = leafWriter(type);
  return (value) =>
    typeof value === 'string' && !NEEDS_ESCAPING.test(value) ? value : write(value)?.slice(1, -1);
}

/** `type` must come from the API schema, so that `@inaccessible` enum values are rejected. */
export function leafWriter(type: GraphQLLeafType): LeafWriter {
  if (!isEnumType(type)) return SPECIFIED.get(type.name) ?? writeCustom;
  return (value) => (typeof value === 'string' && type.getValue(value) ? `"${value}"` : undefined);
}
