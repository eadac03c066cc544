import { createHash } from 'node:crypto';
import {
  astFromValue,
  type GraphQLSchema,
  isIntrospectionType,
  isSpecifiedScalarType,
  lexicographicSortSchema,
  printType,
} from 'graphql';
import type { InputValue } from '../request/inputValues.js';
import { inputValuesOf } from './inputDefinitions.js';
import { printDefault } from './printDefault.js';
import type { SubgraphSchema } from './Supergraph.js';

/**
 * Hashes a subgraph's schema. The schema is extracted from the supergraph, where other subgraphs
 * affect the order of types and fields and which fields are `@shareable`, so the hash covers sorted
 * types without directives. `requires` holds the text of each `@requires` by coordinate, because a
 * FieldSet leaves arguments out.
 */
export function hashSubgraph(
  {
    name,
    schema,
    keys,
    tagFormats,
  }: Pick<SubgraphSchema, 'name' | 'schema' | 'keys' | 'tagFormats'>,
  requires: ReadonlyMap<string, string>,
): string {
  const sorted = lexicographicSortSchema(schema);
  const defaults = takeUnprintableDefaults(sorted);
  // Stored keys of actions hold the hash that their schema has without its generated subscriptions.
  const generated = name === 'actions' ? sorted.getSubscriptionType() : undefined;
  const types = Object.values(sorted.getTypeMap())
    .filter((type) => !isIntrospectionType(type) && !isSpecifiedScalarType(type))
    .filter((type) => !/^(federation|link)__/.test(type.name) && type !== generated)
    .map(printType);
  const formats = [...tagFormats].map(([coordinate, all]) => [coordinate, sortedJson(all)]);
  const parts = [types, sortedJson(keys), sortedJson(requires), sortedJson(formats), ...defaults];
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 32);
}

/** `printType` throws for a custom scalar's list or object, so these defaults are hashed apart. */
function takeUnprintableDefaults(copy: GraphQLSchema): string[] {
  const taken = [...inputValuesOf(copy)].filter(
    // Directives are no part of the hash.
    ([coordinate, input]) => !coordinate.startsWith('@') && !isPrintable(input),
  );
  const printed = taken.map(([coordinate, input]) => `${coordinate}=${printDefault(input) ?? ''}`);
  for (const [, input] of taken) input.defaultValue = undefined;
  return printed;
}

function isPrintable({ defaultValue, type }: InputValue): boolean {
  try {
    astFromValue(defaultValue, type);
    return true;
  } catch {
    return false;
  }
}

function sortedJson(items: Iterable<unknown>): string[] {
  return [...items].map((item) => JSON.stringify(item)).sort();
}
