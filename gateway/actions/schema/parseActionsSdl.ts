import {
  GraphQLError,
  Kind,
  Lexer,
  parse,
  Source,
  TokenKind,
  type ASTNode,
  type DefinitionNode,
  type FieldDefinitionNode,
  type ObjectTypeDefinitionNode,
  type ObjectTypeExtensionNode,
} from 'graphql';
import { ConfigError } from '../../config/ConfigError.js';
import { type Complain, missingDeclarations } from './missingDeclarations.js';

export interface SdlFile {
  readonly sdl: string;
  readonly sdlPath: string;
}

export interface RootField {
  readonly name: string;
  readonly root: 'Query' | 'Mutation';
  /** As written: for an asynchronous action, its type is that of the handler's reply. */
  readonly field: FieldDefinitionNode;
}

export interface ActionsSdl {
  readonly fields: readonly RootField[];
  /** Everything but `Query` and `Mutation`. */
  readonly definitions: readonly DefinitionNode[];
}

type RootNode = (ObjectTypeDefinitionNode | ObjectTypeExtensionNode) & {
  readonly name: { readonly value: RootField['root'] };
};

/**
 * The file may repeat `type Query` and `type Mutation`, as Hasura's does for every action.
 * @throws ConfigError
 */
export function parseActionsSdl(file: SdlFile): ActionsSdl {
  const problems: string[] = [];
  const complain: Complain = (node, message) => problems.push(`${placeOf(file, node)}: ${message}`);

  const written = parseDefinitions(file);
  for (const node of written) refuseOtherRoots(node, complain);
  const fields = rootFields(written.filter(isRoot), complain);
  const definitions = [
    ...withoutRepeatedScalars(written.filter((node) => !isRoot(node))),
    ...missingDeclarations(written, complain),
  ];
  if (problems.length > 0) throw new ConfigError(problems);
  return { fields, definitions };
}

export function placeOf({ sdlPath }: SdlFile, node: ASTNode): string {
  return `${sdlPath}:${node.loc?.startToken.line ?? 1}`;
}

function parseDefinitions({ sdl, sdlPath }: SdlFile): readonly DefinitionNode[] {
  try {
    // An empty file is where the first derived action goes.
    const isEmpty = new Lexer(new Source(sdl)).advance().kind === TokenKind.EOF;
    return isEmpty ? [] : parse(sdl).definitions;
  } catch (error) {
    if (!(error instanceof GraphQLError)) throw error;
    throw new ConfigError(`${sdlPath}:${error.locations?.[0]?.line ?? 1}: ${error.message}`);
  }
}

function isObjectType(
  node: DefinitionNode,
): node is ObjectTypeDefinitionNode | ObjectTypeExtensionNode {
  return node.kind === Kind.OBJECT_TYPE_DEFINITION || node.kind === Kind.OBJECT_TYPE_EXTENSION;
}

function isRoot(node: DefinitionNode): node is RootNode {
  return isObjectType(node) && (node.name.value === 'Query' || node.name.value === 'Mutation');
}

function refuseOtherRoots(node: DefinitionNode, complain: Complain): void {
  const refuse = (name: string): void =>
    complain(node, `${name}: actions are fields of types named Query and Mutation.`);
  if (isObjectType(node) && node.name.value === 'Subscription') refuse(node.name.value);
  for (const { type } of ('operationTypes' in node && node.operationTypes) || []) {
    if (type.name.value !== 'Query' && type.name.value !== 'Mutation') refuse(type.name.value);
  }
}

function rootFields(roots: readonly RootNode[], complain: Complain): RootField[] {
  const byName = new Map<string, RootField>();
  for (const { name: rootName, fields = [], directives = [] } of roots) {
    const root = rootName.value;
    for (const directive of directives) {
      complain(
        directive,
        `put @${directive.name.value} on the fields of ${root}, not on the type.`,
      );
    }
    for (const field of fields) {
      const name = field.name.value;
      if (byName.has(name)) complain(field, `${root}.${name}: another action has this name.`);
      byName.set(name, { name, root, field });
    }
  }
  return [...byName.values()];
}

/** Each derived action declares the scalars that it uses, so a file of them repeats some. */
function withoutRepeatedScalars(definitions: readonly DefinitionNode[]): DefinitionNode[] {
  const seen = new Set<string>();
  return definitions.filter((node) => {
    if (node.kind !== Kind.SCALAR_TYPE_DEFINITION) return true;
    return !seen.has(node.name.value) && seen.add(node.name.value);
  });
}
