import {
  getNamedType,
  getNullableType,
  type GraphQLSchema,
  type GraphQLType,
  isInterfaceType,
  isListType,
  isObjectType,
  Kind,
  type SelectionNode,
  type SelectionSetNode,
  type ValueNode,
} from 'graphql';
import { fragmentsOf } from '../../operation/fragmentsOf.js';
import type { PreparedOperation, Restriction } from '../../operation/PreparedOperation.js';
import type { JsonObject } from '../../request/json.js';

/** Response keys from the root, with `@` for the items of a list, as Apollo Router writes them. */
export type DeniedPath = readonly string[];

/** The `if` of a `@skip` or `@include`, and the value with which the selection stays. */
type Condition = readonly [value: ValueNode, wanted: boolean];

/** Fragments can multiply paths exponentially, and this runs before planning limits an operation's size. */
const MAX_SELECTIONS = 25_000;
const MAX_DEPTH = 512;
const MAX_PATHS = 100;

/**
 * Finds where an operation selects denied fields, whatever the data may be. The function that it
 * returns leaves out those that a request's variables skip.
 */
export function deniedPaths(
  schema: GraphQLSchema,
  { document, definition }: PreparedOperation,
  { denies }: Pick<Restriction, 'denies'>,
): (variables: JsonObject | undefined) => DeniedPath[] {
  const fragments = fragmentsOf(document);
  const found: { path: DeniedPath; conditions: readonly Condition[] }[] = [];
  let visited = 0;

  function walk(
    { selections }: SelectionSetNode,
    typeName: string,
    above: { path: DeniedPath; conditions: readonly Condition[]; depth: number },
  ): void {
    const type = schema.getType(typeName);
    const fields = isObjectType(type) || isInterfaceType(type) ? type.getFields() : undefined;
    const depth = above.depth + 1;
    for (const node of selections) {
      if (++visited > MAX_SELECTIONS || depth > MAX_DEPTH || found.length >= MAX_PATHS) return;
      const conditions = [...above.conditions, ...conditionsOf(node)];
      if (node.kind !== Kind.FIELD) {
        const fragment = node.kind === Kind.INLINE_FRAGMENT ? node : fragments.get(node.name.value);
        const name = fragment?.typeCondition?.name.value ?? typeName;
        if (fragment) walk(fragment.selectionSet, name, { path: above.path, conditions, depth });
        continue;
      }
      const field = fields?.[node.name.value];
      if (!field) continue;
      const path = [...above.path, (node.alias ?? node.name).value];
      if (denies(typeName, field.name)) found.push({ path, conditions });
      else if (node.selectionSet) {
        const below = { path: [...path, ...listSteps(field.type)], conditions, depth };
        walk(node.selectionSet, getNamedType(field.type).name, below);
      }
    }
  }
  const root = schema.getRootType(definition.operation)?.name ?? '';
  walk(definition.selectionSet, root, { path: [], conditions: [], depth: 0 });

  const defaults = new Map(
    definition.variableDefinitions?.map(({ variable, defaultValue }) => [
      variable.name.value,
      defaultValue,
    ]),
  );
  return (variables) => {
    const isTrue = (value: ValueNode | undefined): boolean => {
      if (value?.kind !== Kind.VARIABLE) return value?.kind === Kind.BOOLEAN && value.value;
      const name = value.name.value;
      return variables && Object.hasOwn(variables, name)
        ? variables[name] === true
        : isTrue(defaults.get(name));
    };
    const included = found.filter(({ conditions }) =>
      conditions.every(([value, wanted]) => isTrue(value) === wanted),
    );
    return [...new Map(included.map(({ path }) => [path.join(), path])).values()];
  };
}

function conditionsOf({ directives = [] }: SelectionNode): Condition[] {
  return directives.flatMap(({ name: { value: name }, arguments: [given] = [] }): Condition[] =>
    given && (name === 'skip' || name === 'include') ? [[given.value, name === 'include']] : [],
  );
}

function listSteps(type: GraphQLType): string[] {
  const nullable = getNullableType(type);
  return isListType(nullable) ? ['@', ...listSteps(nullable.ofType)] : [];
}
