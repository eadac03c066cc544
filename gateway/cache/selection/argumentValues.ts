import {
  type DirectiveNode,
  getArgumentValues,
  type GraphQLField,
  valueFromASTUntyped,
} from 'graphql';
import type { JsonObject } from '../../request/json.js';
import type { FieldItem } from './Item.js';

export function argumentsOf(
  definition: GraphQLField<unknown, unknown> | undefined,
  item: FieldItem,
  variables: JsonObject,
): JsonObject {
  const coerced =
    definition && orElse(() => getArgumentValues(definition, item.node, variables), undefined);
  return (coerced as JsonObject | undefined) ?? untypedArguments(item.node, variables);
}

function untypedArguments(
  node: Pick<DirectiveNode, 'arguments'>,
  variables: JsonObject,
): JsonObject {
  return Object.fromEntries(
    (node.arguments ?? []).map(({ name, value }) => [
      name.value,
      valueFromASTUntyped(value, variables),
    ]),
  ) as JsonObject;
}

export function includes(directive: DirectiveNode, variables: JsonObject): boolean {
  const name = directive.name.value;
  if (name !== 'skip' && name !== 'include') return true;
  return (untypedArguments(directive, variables).if === true) === (name === 'include');
}

/** A subgraph's own directives may change a value, so they are part of the field's key. */
export function spellDirectives(
  directives: readonly DirectiveNode[],
  variables: JsonObject,
): string {
  return directives
    .filter(({ name }) => name.value !== 'skip' && name.value !== 'include')
    .map((node) => `@${node.name.value}${JSON.stringify(untypedArguments(node, variables))}`)
    .join('');
}

export function orElse<Value>(attempt: () => Value, fallback: Value): Value {
  try {
    return attempt();
  } catch {
    return fallback;
  }
}
