import { valueFromASTUntyped, type ConstDirectiveNode, type GraphQLSchema } from 'graphql';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';

/**
 * The name under which a supergraph knows the directive of one of Apollo's specifications, or
 * nothing if it does not link that specification. A link may rename it by `import` or by `as`.
 */
export function linkedName(schema: GraphQLSchema, specification: string): string | undefined {
  const prefix = `https://specs.apollo.dev/${specification}/`;
  // `@link` itself can be renamed, so a link is recognised by its URL.
  const link = [schema.astNode, ...schema.extensionASTNodes]
    .flatMap((node) => node?.directives ?? [])
    .map(argumentsOf)
    .find(({ url }) => typeof url === 'string' && url.startsWith(prefix));
  if (!link) return undefined;

  const original = `@${specification}`;
  for (const item of isJsonList(link.import) ? link.import : [link.import]) {
    if (item === original) return specification;
    if (isJsonObject(item) && item.name === original) {
      return typeof item.as === 'string' ? item.as.slice(1) : specification;
    }
  }
  return typeof link.as === 'string' ? link.as : specification;
}

export function argumentsOf(directive: ConstDirectiveNode): JsonObject {
  return Object.fromEntries(
    (directive.arguments ?? []).map(({ name, value }) => [
      name.value,
      valueFromASTUntyped(value) as Json,
    ]),
  );
}
