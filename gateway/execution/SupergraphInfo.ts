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
  /** The names of the fields that more than one subgraph resolves on some type. */
  readonly sharedNames: ReadonlySet<string>;
  /** True if introspection may nest its lists to any depth. */
  readonly allowsDeepIntrospection?: boolean | undefined;
  readonly representationBuilder: RepresentationBuilder;
}

export function readSupergraphInfo(
  supergraph: Supergraph,
  options: Pick<
    SupergraphInfo,
    'schema' | 'includesErrorsOf' | 'omitsDenials' | 'allowsDeepIntrospection'
  >,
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
  for (const { keys, requires, contextSelections, schema } of supergraph.subgraphs.values()) {
    [...keys.values(), [...requires.values()], contextSelections].flat().forEach(addNames);
    for (const { name } of [...keys.values()].flat(2)) keyNames.add(name);
    for (const name of keys.keys()) {
      const isInterface = isInterfaceType(supergraph.schema.getType(name));
      if (isInterface && isObjectType(schema.getType(name))) interfaceNames.add(name);
    }
  }
  return {
    schema: options.schema,
    includesErrorsOf: (subgraph) => options.includesErrorsOf(subgraph),
    allowsDeepIntrospection: options.allowsDeepIntrospection,
    omitsDenials: options.omitsDenials,
    inputNames,
    interfaceNames,
    keyNames,
    sharedNames: sharedNamesOf(supergraph),
    representationBuilder: new RepresentationBuilder(supergraph.schema),
  };
}

function sharedNamesOf({ subgraphs }: Supergraph): Set<string> {
  const [seen, shared] = [new Set<string>(), new Set<string>()];
  for (const { schema } of subgraphs.values()) {
    for (const type of Object.values(schema.getTypeMap())) {
      if (!isObjectType(type) || type.name.startsWith('__')) continue;
      for (const { name, astNode } of Object.values(type.getFields())) {
        if (astNode?.directives?.some((each) => each.name.value.endsWith('external'))) continue;
        if (seen.has(`${type.name}.${name}`)) shared.add(name);
        seen.add(`${type.name}.${name}`);
      }
    }
  }
  return shared;
}
