import { type GraphQLSchema, isInterfaceType, isObjectType } from 'graphql';
import type { FieldSet, Supergraph } from '../supergraph/Supergraph.js';
import type { ErrorRules } from './projection/ResponseErrors.js';
import { RepresentationBuilder } from './run/RepresentationBuilder.js';

/** What the executor derives once from a supergraph and uses for every operation. */
export interface SupergraphInfo extends ErrorRules {
  /** The API schema. */
  readonly schema: GraphQLSchema;
  /**
   * The interfaces that some subgraph declares as an `@interfaceObject`. That subgraph returns the
   * interface's name as `__typename`.
   */
  readonly interfaceNames: ReadonlySet<string>;
  /** The names of the fields in every `@key`. */
  readonly keyNames: ReadonlySet<string>;
  readonly representationBuilder: RepresentationBuilder;
}

export function readSupergraphInfo(
  supergraph: Supergraph,
  options: Pick<SupergraphInfo, 'schema' | 'includesErrorsOf'>,
): SupergraphInfo {
  const inputNames = new Set<string>();
  const keyNames = new Set<string>();
  const interfaceNames = new Set<string>();
  const addNames = (fields: FieldSet): void => {
    for (const field of fields) {
      inputNames.add(field.name);
      addNames(field.fields ?? []);
    }
  };
  for (const { keys, requires, schema } of supergraph.subgraphs.values()) {
    [...keys.values(), [...requires.values()]].flat().forEach(addNames);
    for (const { name } of [...keys.values()].flat(2)) keyNames.add(name);
    for (const name of keys.keys()) {
      const isInterface = isInterfaceType(supergraph.schema.getType(name));
      if (isInterface && isObjectType(schema.getType(name))) interfaceNames.add(name);
    }
  }
  return {
    schema: options.schema,
    includesErrorsOf: (subgraph) => options.includesErrorsOf(subgraph),
    inputNames,
    interfaceNames,
    keyNames,
    representationBuilder: new RepresentationBuilder(supergraph.schema),
  };
}
