import {
  isInterfaceType,
  TypeInfo,
  visit,
  visitWithTypeInfo,
  type DefinitionNode,
  type DocumentNode,
  type GraphQLSchema,
} from 'graphql';
import { fragmentsOf } from '../../operation/fragmentsOf.js';

/**
 * Every `Type.field` that one definition of a document can reach, visiting each fragment once.
 * A field of an interface counts for all its implementations too.
 */
export function selectedCoordinates(
  schema: GraphQLSchema,
  start: DefinitionNode,
  document: DocumentNode,
): Set<string> {
  const fragments = fragmentsOf(document);
  const coordinates = new Set<string>();
  const reached = new Set([start]);
  const types = new TypeInfo(schema);
  const visitor = visitWithTypeInfo(types, {
    FragmentSpread({ name }) {
      const fragment = fragments.get(name.value);
      if (fragment) reached.add(fragment);
    },
    Field({ name }) {
      const parent = types.getParentType();
      if (!parent || coordinates.has(`${parent.name}.${name.value}`)) return;
      coordinates.add(`${parent.name}.${name.value}`);
      if (!isInterfaceType(parent)) return;
      const { objects, interfaces } = schema.getImplementations(parent);
      for (const type of [...objects, ...interfaces]) coordinates.add(`${type.name}.${name.value}`);
    },
  });
  // A set's iterator also yields what is added on the way.
  for (const definition of reached) visit(definition, visitor);
  return coordinates;
}
