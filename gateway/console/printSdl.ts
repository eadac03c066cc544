import { type DefinitionNode, type GraphQLSchema, Kind, print } from 'graphql';

/** Prints the definitions that a schema was built from: `printSchema` throws for some defaults. */
export function printSdl(schema: GraphQLSchema): string {
  const definitions: (DefinitionNode | null | undefined)[] = [
    schema.astNode,
    ...schema.extensionASTNodes,
    ...schema.getDirectives().map(({ astNode }) => astNode),
    ...Object.values(schema.getTypeMap()).flatMap((type) => [
      type.astNode,
      ...type.extensionASTNodes,
    ]),
  ];
  return print({ kind: Kind.DOCUMENT, definitions: definitions.filter((node) => !!node) });
}
