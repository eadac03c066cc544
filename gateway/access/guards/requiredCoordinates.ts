import { parse, type ConstDirectiveNode, type GraphQLSchema } from 'graphql';
import { argumentsOf, linkedName } from './linkedName.js';
import { selectedCoordinates } from './selectedCoordinates.js';

/** Every `Type.field` that a field of `parent` with these directives `@requires`, in any subgraph. */
export function requiredCoordinates(
  schema: GraphQLSchema,
  parent: string,
  directives: readonly ConstDirectiveNode[],
): string[] {
  return directives.flatMap((directive) => {
    const { requires } = argumentsOf(directive);
    if (typeof requires !== 'string') return [];
    if (directive.name.value !== `${linkedName(schema, 'join') ?? 'join'}__field`) return [];
    // A field set may be written with its outer braces or without.
    const selection = requires.trimStart().startsWith('{') ? requires : `{ ${requires}\n}`;
    const document = parse(`fragment Required on ${parent} ${selection}`);
    return document.definitions.flatMap((fragment) => [
      ...selectedCoordinates(schema, fragment, document),
    ]);
  });
}
