import {
  buildASTSchema,
  isTypeDefinitionNode,
  isTypeExtensionNode,
  Kind,
  parse,
  print,
  type DefinitionNode,
  type GraphQLField,
  type GraphQLSchema,
} from 'graphql';
import { ConfigError } from '../../config/ConfigError.js';
import { parseActionsSdl, type SdlFile } from '../schema/parseActionsSdl.js';

export interface ActionField {
  readonly schema: GraphQLSchema;
  readonly field: GraphQLField<unknown, unknown>;
}

/**
 * One action's field with its types, from the file alone: it needs no handler yet, and no subgraph.
 * @throws ConfigError
 */
export function actionField(file: SdlFile, name: string): ActionField {
  const { fields, definitions } = parseActionsSdl(file);
  const root: DefinitionNode = {
    kind: Kind.OBJECT_TYPE_DEFINITION,
    name: { kind: Kind.NAME, value: 'Query' },
    fields: fields.map(({ field }) => field),
  };
  const schema = buildASTSchema(
    { kind: Kind.DOCUMENT, definitions: [root, ...standaloneTypes(definitions)] },
    // Federation's directives are not declared.
    { assumeValid: true },
  );
  const field = schema.getQueryType()?.getFields()[name];
  if (field) return { schema, field };
  const names = fields.map((known) => known.name).join(', ');
  throw new ConfigError(`${file.sdlPath} has no action "${name}". It has: ${names}.`);
}

/** An extension of another subgraph's type has nothing here to extend, so it becomes the type. */
function standaloneTypes(definitions: readonly DefinitionNode[]): DefinitionNode[] {
  const types = definitions.filter(isTypeDefinitionNode);
  const defined = new Set(types.map(({ name }) => name.value));
  const extensions = definitions
    .filter(isTypeExtensionNode)
    .flatMap((node): readonly DefinitionNode[] => {
      if (defined.has(node.name.value)) return [node];
      defined.add(node.name.value);
      return parse(print(node).replace(/^extend /, '')).definitions;
    });
  return [...types, ...extensions];
}
