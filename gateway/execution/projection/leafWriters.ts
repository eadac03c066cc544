import { type GraphQLLeafType, isEnumType } from 'graphql';

/** Gives the JSON of a value that is not null, or nothing if the type has no such value. */
export type LeafWriter = (value: unknown) => string | undefined;

// eslint-disable-next-line no-control-regex -- these are the characters that JSON escapes
const NEEDS_ESCAPING = /["\\\u0000-\u001f\ud800-\udfff]/;

/** For short strings the test is several times faster than `JSON.stringify`. */
function quote(text: string): string {
  return NEEDS_ESCAPING.test(text) ? JSON.stringify(text) : `"${text}"`;
}

const SPECIFIED = new Map<string, LeafWriter>([
  ['String', (value) => (typeof value === 'string' ? quote(value) : undefined)],
  ['Boolean', (value) => (typeof value === 'boolean' ? `${value}` : undefined)],
  ['Int', (value) => (typeof value === 'number' && (value | 0) === value ? `${value}` : undefined)],
  [
    'Float',
    (value) => (typeof value === 'number' && Number.isFinite(value) ? `${value}` : undefined),
  ],
  [
    'ID',
    (value) => {
      if (typeof value === 'string') return quote(value);
      return typeof value === 'number' && Number.isSafeInteger(value) ? `"${value}"` : undefined;
    },
  ],
]);

const writeCustom: LeafWriter = (value) =>
  typeof value === 'string' ? quote(value) : JSON.stringify(value);

/** `type` is the API schema's, in which an enum lacks its `@inaccessible` values. */
export function leafWriter(type: GraphQLLeafType): LeafWriter {
  if (!isEnumType(type)) return SPECIFIED.get(type.name) ?? writeCustom;
  return (value) => (typeof value === 'string' && type.getValue(value) ? `"${value}"` : undefined);
}
