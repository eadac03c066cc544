import type { DirectiveNode, GraphQLField } from 'graphql';
import { argumentValues, literalFields } from '../../request/inputValues.js';
import type { JsonObject } from '../../request/json.js';
import type { FieldItem } from './Item.js';

export function argumentsOf(
  definition: GraphQLField<unknown, unknown> | undefined,
  item: FieldItem,
  variables: JsonObject,
): JsonObject {
  return argumentValues(definition?.args ?? [], item.node.arguments, variables);
}

export function includes(directive: DirectiveNode, variables: JsonObject): boolean {
  const name = directive.name.value;
  if (name !== 'skip' && name !== 'include') return true;
  return (literalFields(directive.arguments, variables).if === true) === (name === 'include');
}

/** A subgraph's own directives may change a value, so they are part of the field's key. */
export function spellDirectives(
  directives: readonly DirectiveNode[],
  variables: JsonObject,
): string {
  return directives
    .filter(({ name }) => name.value !== 'skip' && name.value !== 'include')
    .map((node) => `@${node.name.value}${JSON.stringify(literalFields(node.arguments, variables))}`)
    .join('');
}
