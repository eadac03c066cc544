import {
  getNamedType,
  isInterfaceType,
  isObjectType,
  type ConstDirectiveNode,
  type GraphQLInterfaceType,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLSchema,
} from 'graphql';
import { isJsonList, type Json } from '../../request/json.js';
import { argumentsOf, linkedName } from './linkedName.js';
import { requiredCoordinates } from './requiredCoordinates.js';

const DIRECTIVES = ['authenticated', 'requiresScopes', 'policy'] as const;

/** One use of a directive. A caller meets it by having every scope or policy of one of the lists. */
export interface Requirement {
  readonly directive: (typeof DIRECTIVES)[number];
  readonly lists: readonly (readonly string[])[];
}

/** Everything that a caller must meet to select one field. */
export type Guard = readonly Requirement[];

type Parent = GraphQLObjectType | GraphQLInterfaceType;
type Directives = readonly ConstDirectiveNode[];

/**
 * Reads `@authenticated`, `@requiresScopes` and `@policy` into guards by `Type.field`. A field is
 * guarded by its own directives, its parent's and those of the type that it returns. An interface's
 * field is also guarded by those of every implementation, since any of them may be returned. The
 * guards of the fields that it `@requires` apply too: composition demands that today, but an older
 * supergraph may not say it.
 */
export function readGuards(schema: GraphQLSchema): ReadonlyMap<string, Guard> {
  const linked = new Map<string, Requirement['directive']>();
  for (const directive of DIRECTIVES) {
    const name = linkedName(schema, directive);
    if (name !== undefined) linked.set(name, directive);
  }
  const guards = new Map<string, Guard>();
  if (linked.size === 0) return guards;

  const guarding = (directives: Directives): Directives =>
    directives.filter(({ name }) => linked.has(name.value));

  /**
   * Composition copies an implementation's directives to its interfaces, and those must not spread
   * to the other implementations. An interface's directive that no implementation has was written
   * on the interface, so it applies to all of them.
   */
  function withInherited(
    type: GraphQLNamedType,
    on: (t: GraphQLNamedType) => Directives,
  ): Directives {
    const inherited = (isObjectType(type) ? type.getInterfaces() : []).flatMap((parent) =>
      guarding(on(parent)).filter(({ name }) =>
        schema
          .getPossibleTypes(parent)
          .every((sibling) => on(sibling).every((other) => other.name.value !== name.value)),
      ),
    );
    return [...guarding(on(type)), ...inherited];
  }

  const types = Object.values(schema.getTypeMap());
  const onTypes = new Map(types.map((type) => [type, withInherited(type, directivesOfType)]));

  const fields = new Map<string, { directives: Directives; dependsOn: readonly string[] }>();
  for (const type of types.filter(isParent)) {
    const implementations = isInterfaceType(type) ? schema.getPossibleTypes(type) : [];
    for (const { name, type: returned } of Object.values(type.getFields())) {
      fields.set(`${type.name}.${name}`, {
        directives: [
          ...withInherited(type, (parent) => directivesOfField(parent, name)),
          ...(onTypes.get(type) ?? []),
          ...(onTypes.get(getNamedType(returned)) ?? []),
        ],
        dependsOn: [
          ...implementations.map((implementation) => `${implementation.name}.${name}`),
          ...requiredCoordinates(schema, type.name, directivesOfField(type, name)),
        ],
      });
    }
  }

  for (const coordinate of fields.keys()) {
    const reached = new Set([coordinate]);
    for (const next of reached) fields.get(next)?.dependsOn.forEach((other) => reached.add(other));
    const directives = new Set([...reached].flatMap((at) => fields.get(at)?.directives ?? []));
    const guard = [...directives].flatMap((node) => {
      const directive = linked.get(node.name.value);
      return directive ? { directive, lists: listsOf(directive, node) } : [];
    });
    if (guard.length > 0) guards.set(coordinate, guard);
  }
  return guards;
}

function isParent(type: GraphQLNamedType): type is Parent {
  return isObjectType(type) || isInterfaceType(type);
}

function directivesOfType(type: GraphQLNamedType): Directives {
  return [type.astNode, ...type.extensionASTNodes].flatMap((node) => node?.directives ?? []);
}

function directivesOfField(type: GraphQLNamedType, name: string): Directives {
  return (isParent(type) ? type.getFields()[name]?.astNode?.directives : undefined) ?? [];
}

function listsOf(directive: Requirement['directive'], node: ConstDirectiveNode): string[][] {
  if (directive === 'authenticated') return [[]];
  // GraphQL lets a single value stand for a list of one.
  const listOf = (value: Json): readonly Json[] => (isJsonList(value) ? value : [value]);
  return listOf(argumentsOf(node)[directive === 'policy' ? 'policies' : 'scopes'] ?? []).map(
    (names) =>
      listOf(names).map((name) => (typeof name === 'string' ? name : JSON.stringify(name))),
  );
}
