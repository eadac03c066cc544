import { createHash } from 'node:crypto';
import {
  isIntrospectionType,
  isSpecifiedScalarType,
  lexicographicSortSchema,
  printType,
} from 'graphql';
import type { SubgraphSchema } from './Supergraph.js';

/**
 * A subgraph is read back from the supergraph, where its neighbours decide the order of types and
 * fields and which fields are `@shareable`. So the hash takes sorted types, without directives.
 * `requires` is by coordinate and as written, since a FieldSet leaves arguments out.
 */
export function hashSubgraph(
  { schema, keys, tagFormats }: Pick<SubgraphSchema, 'schema' | 'keys' | 'tagFormats'>,
  requires: ReadonlyMap<string, string>,
): string {
  const types = Object.values(lexicographicSortSchema(schema).getTypeMap())
    .filter((type) => !isIntrospectionType(type) && !isSpecifiedScalarType(type))
    .filter((type) => !/^(federation|link)__/.test(type.name))
    .map(printType);
  const formats = [...tagFormats].map(([coordinate, all]) => [coordinate, sortedJson(all)]);
  const parts = [types, sortedJson(keys), sortedJson(requires), sortedJson(formats)];
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 32);
}

function sortedJson(items: Iterable<unknown>): string[] {
  return [...items].map((item) => JSON.stringify(item)).sort();
}
