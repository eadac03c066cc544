// A `GraphQLSchema` cannot be posted between threads, so a supergraph travels as text and plain data.
import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  buildASTSchema,
  type DefinitionNode,
  type GraphQLSchema,
  Kind,
  parse,
  print,
  type TypeExtensionNode,
} from 'graphql';
import { inputValuesOf } from './inputDefinitions.js';
import type { SubgraphSchema, Supergraph } from './Supergraph.js';

export interface PackedSupergraph {
  readonly sdl: string;
  readonly apiSchema: PackedSchema;
  readonly schema: PackedSchema;
  readonly subgraphs: readonly (Omit<SubgraphSchema, 'schema'> & { schema: PackedSchema })[];
}

interface PackedSchema {
  /** The schema's definitions, in pieces that each take a few milliseconds to parse. */
  readonly pieces: readonly string[];
  /** The default values by coordinate, since graphql-js would round the long numbers in them. */
  readonly defaults: ReadonlyMap<string, unknown>;
}

const DEFINITIONS_PER_PIECE = 50;

const DEFINITION_KINDS = {
  [Kind.SCALAR_TYPE_EXTENSION]: Kind.SCALAR_TYPE_DEFINITION,
  [Kind.OBJECT_TYPE_EXTENSION]: Kind.OBJECT_TYPE_DEFINITION,
  [Kind.INTERFACE_TYPE_EXTENSION]: Kind.INTERFACE_TYPE_DEFINITION,
  [Kind.UNION_TYPE_EXTENSION]: Kind.UNION_TYPE_DEFINITION,
  [Kind.ENUM_TYPE_EXTENSION]: Kind.ENUM_TYPE_DEFINITION,
  [Kind.INPUT_OBJECT_TYPE_EXTENSION]: Kind.INPUT_OBJECT_TYPE_DEFINITION,
} as const;

export function packSupergraph({
  sdl,
  apiSchema,
  schema,
  subgraphs,
}: Supergraph): PackedSupergraph {
  return {
    sdl,
    apiSchema: packSchema(apiSchema),
    schema: packSchema(schema),
    subgraphs: [...subgraphs.values()].map((each) => ({
      ...each,
      schema: packSchema(each.schema),
    })),
  };
}

/** Works in short steps, so that requests are served in between. */
export async function unpackSupergraph(packed: PackedSupergraph): Promise<Supergraph> {
  const subgraphs = new Map<string, SubgraphSchema>();
  for (const subgraph of packed.subgraphs) {
    subgraphs.set(subgraph.name, { ...subgraph, schema: await unpackSchema(subgraph.schema) });
  }
  return {
    sdl: packed.sdl,
    apiSchema: await unpackSchema(packed.apiSchema),
    schema: await unpackSchema(packed.schema),
    subgraphs,
  };
}

function packSchema(schema: GraphQLSchema): PackedSchema {
  const definitions = [
    schema.astNode,
    ...schema.extensionASTNodes,
    ...schema.getDirectives().map(({ astNode }) => astNode),
    ...Object.values(schema.getTypeMap()).flatMap(({ astNode, extensionASTNodes }) => [
      astNode ?? emptyDefinitionFor(extensionASTNodes[0]),
      ...extensionASTNodes,
    ]),
  ].flatMap((node) => (node ? print(node) : []));
  const pieces: string[] = [];
  while (definitions.length > 0) {
    pieces.push(definitions.splice(0, DEFINITIONS_PER_PIECE).join('\n'));
  }
  const defaults = [...inputValuesOf(schema)]
    .filter(([, { astNode }]) => astNode?.defaultValue)
    .map(([coordinate, { defaultValue }]) => [coordinate, defaultValue] as const);
  return { pieces, defaults: new Map(defaults) };
}

/** Federation lets a subgraph extend a type that it does not define, and graphql-js does not. */
function emptyDefinitionFor(extension: TypeExtensionNode | undefined): DefinitionNode | undefined {
  return extension && { kind: DEFINITION_KINDS[extension.kind], name: extension.name };
}

async function unpackSchema({ pieces, defaults }: PackedSchema): Promise<GraphQLSchema> {
  const definitions: DefinitionNode[] = [];
  for (const piece of pieces) {
    definitions.push(...parse(piece, { noLocation: true }).definitions);
    await nextTurn();
  }
  // The thread that packed the schema has validated it.
  const schema = buildASTSchema({ kind: Kind.DOCUMENT, definitions }, { assumeValid: true });
  await nextTurn();
  for (const [coordinate, input] of inputValuesOf(schema)) {
    if (defaults.has(coordinate)) input.defaultValue = defaults.get(coordinate);
  }
  return schema;
}
