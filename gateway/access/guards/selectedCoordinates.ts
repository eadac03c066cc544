import {
  isAbstractType,
  Kind,
  TypeInfo,
  visit,
  visitWithTypeInfo,
  type DefinitionNode,
  type DocumentNode,
  type GraphQLSchema,
} from 'graphql';

/**
 * Every `Type.field` that one definition of a document can reach, visiting each fragment once.
 * A field of an interface counts for all its implementations too.
 */
export function selectedCoordinates(
  schema: GraphQLSchema,
  start: DefinitionNode,
  document: DocumentNode,
): Set<string> {
  const fragments = new Map(
    document.definitions
      .filter((definition) => definition.kind === Kind.FRAGMENT_DEFINITION)
      .map((fragment) => [fragment.name.value, fragment]),
  );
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
      const objects = isAbstractType(parent) ? schema.getPossibleTypes(parent) : [];
      for (const type of [parent, ...objects]) coordinates.add(`${type.name}.${name.value}`);
    },
  });
  // A set's iterator also yields what is added on the way.
  for (const definition of reached) visit(definition, visitor);
  return coordinates;
}
