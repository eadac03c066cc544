import { getNullableType, isAbstractType, isObjectType } from 'graphql';
import type { Problem } from '../config/input/Input.js';
import type { CacheSettings, Lookup } from '../config/Settings.js';
import { templateProblem } from './leafProblem.js';
import { fieldProblem, keyProblem, typeProblem } from './nameProblems.js';
import type { Supergraph } from './Supergraph.js';

export function lookupProblems({ lookups }: CacheSettings, supergraph: Supergraph): Problem[] {
  return [...lookups].flatMap(([field, lookup]) => {
    const problem = lookupProblem(field, lookup, supergraph);
    if (!problem) return [];
    return [{ ...problem, path: ['response_cache', 'lookups', `Query.${field}`, ...problem.path] }];
  });
}

function lookupProblem(name: string, lookup: Lookup, supergraph: Supergraph): Problem | undefined {
  const { schema, subgraphs } = supergraph;
  const field = schema.getQueryType()?.getFields()[name];
  if (!field) return { path: [], message: fieldProblem(schema.getQueryType(), name) ?? '' };

  const type = schema.getType(lookup.type);
  const returned = getNullableType(field.type);
  const isReturned =
    isObjectType(type) &&
    (returned === type || (isAbstractType(returned) && schema.isSubType(returned, type)));
  if (!isReturned) {
    const mismatch = `expected the object type that Query.${name} returns one of, and it returns ${String(field.type)}`;
    return { path: ['type'], message: typeProblem(supergraph, lookup.type) ?? mismatch };
  }

  // An entry belongs to one subgraph, so only keys of the subgraphs that resolve the field count.
  const keys = [...subgraphs.values()]
    .filter((subgraph) => subgraph.schema.getQueryType()?.getFields()[name])
    .flatMap((subgraph) => subgraph.keys.get(lookup.type) ?? [])
    .filter((key) => key.every((part) => !part.fields))
    .map((key) => key.map((part) => part.name));
  const message =
    keys.length === 0
      ? `${lookup.type} has no @key of plain fields in a subgraph that resolves Query.${name}`
      : keyProblem(lookup.type, [...lookup.key.keys()], keys);
  if (message) return { path: ['key'], message };

  for (const [keyField, template] of lookup.key) {
    const message = templateProblem(field, template);
    if (message) return { path: ['key', keyField], message };
  }
  return undefined;
}
