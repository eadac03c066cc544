import { parse, type ConstDirectiveNode, type GraphQLSchema } from 'graphql';
import { isJsonObject, type Json } from '../../request/json.js';
import { argumentsOf, linkedName } from './linkedName.js';
import { selectedCoordinates } from './selectedCoordinates.js';

/**
 * Every `Type.field` that a field of `parent` with these directives takes as an input, by `@requires`
 * or `@fromContext`, in any subgraph.
 */
export function requiredCoordinates(
  schema: GraphQLSchema,
  parent: string,
  directives: readonly ConstDirectiveNode[],
): string[] {
  return directives.flatMap((directive) => {
    const { requires, contextArguments } = argumentsOf(directive);
    if (requires === undefined && contextArguments === undefined) return [];
    if (directive.name.value !== `${linkedName(schema, 'join') ?? 'join'}__field`) return [];
    const fromContexts = [contextArguments].flat().flatMap((argument) => {
      if (!isJsonObject(argument)) return [];
      return typesWithContext(schema, argument.context).flatMap((type) =>
        coordinatesIn(schema, type, argument.selection),
      );
    });
    return [...coordinatesIn(schema, parent, requires), ...fromContexts];
  });
}

function typesWithContext(schema: GraphQLSchema, name: Json | undefined): string[] {
  const context = linkedName(schema, 'context');
  return Object.values(schema.getTypeMap())
    .filter((type) =>
      [type.astNode, ...type.extensionASTNodes]
        .flatMap((node) => node?.directives ?? [])
        .some((each) => each.name.value === context && argumentsOf(each).name === name),
    )
    .map((type) => type.name);
}

function coordinatesIn(schema: GraphQLSchema, parent: string, fields: Json | undefined): string[] {
  if (typeof fields !== 'string') return [];
  // A field set may be written with its outer braces or without.
  const selection = fields.trimStart().startsWith('{') ? fields : `{ ${fields}\n}`;
  const document = parse(`fragment Required on ${parent} ${selection}`);
  return document.definitions.flatMap((fragment) => [
    ...selectedCoordinates(schema, fragment, document),
  ]);
}
