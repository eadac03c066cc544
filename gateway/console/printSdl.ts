import { type DefinitionNode, GraphQLSchema, Kind, print, printSchema } from 'graphql';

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
  const written = print({ kind: Kind.DOCUMENT, definitions: definitions.filter((node) => !!node) });
  // Larder's own directives, such as @live, were built in code and have no definition to print.
  const directives = schema.getDirectives().filter(({ astNode }) => !astNode);
  return `${written}\n\n${printSchema(new GraphQLSchema({ directives }))}`;
}
