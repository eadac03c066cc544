// JavaScript rounds a long number, so the model holds one as its digits behind a mark, and reads
// and writes JSON and GraphQL literals with these functions.
import { Kind } from 'graphql';

const MARK = '№';
const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;

/** Returns a plain number if JavaScript would print the same digits, and marked text otherwise. */
export function exactNumber(digits) {
  const text = String(digits);
  return text.length < 16 && String(Number(text)) === text ? Number(text) : MARK + text;
}

export const digitsOf = (value) => String(value).replace(MARK, '');

export function parseExactly(json) {
  const markNumber = (token) => (token[0] === '"' ? token : JSON.stringify(exactNumber(token)));
  return JSON.parse(json.replace(STRING_OR_NUMBER, markNumber));
}

export function stringifyExactly(value) {
  return JSON.stringify(value).replace(new RegExp(`"${MARK}([^"]+)"`, 'g'), '$1');
}

export function printLiteral(value) {
  if (Array.isArray(value)) return `[${value.map(printLiteral).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return stringifyExactly(value);
  const fields = Object.entries(value).map(([name, inner]) => `${name}: ${printLiteral(inner)}`);
  return `{${fields.join(', ')}}`;
}

/** Returns the value that a literal spells, with no coercion and no defaults. */
export function readLiteral(node, variables) {
  switch (node.kind) {
    case Kind.INT:
    case Kind.FLOAT:
      return exactNumber(node.value);
    case Kind.NULL:
      return null;
    case Kind.VARIABLE:
      return variables?.[node.name.value];
    case Kind.LIST:
      return node.values.map((item) => readLiteral(item, variables));
    case Kind.OBJECT:
      return readLiterals(node.fields, variables);
    default:
      return node.value;
  }
}

/** Reads the arguments of a field, or the fields of an input object. */
export function readLiterals(nodes, variables) {
  const entries = nodes.map(({ name, value }) => [name.value, readLiteral(value, variables)]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}
