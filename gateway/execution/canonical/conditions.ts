// `@skip` and `@include` are evaluated before planning, with a plan for each outcome that occurs.
// If the planner handled them, a condition on one field could skip a fetch that its siblings need.
import { type DirectiveNode, Kind, type SelectionNode, visit } from 'graphql';
import type { PreparedOperation } from '../../operation/PreparedOperation.js';
import type { JsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';

export function isCondition({ name }: DirectiveNode): boolean {
  return name.value === 'skip' || name.value === 'include';
}

/** Returns the operation's variables that some `@skip` or `@include` depends on. */
export function conditionVariables({ document, definition }: PreparedOperation): string[] {
  const declared = definition.variableDefinitions?.map(({ variable }) => variable.name.value) ?? [];
  if (declared.length === 0) return declared;
  const used = new Set<string>();
  visit(document, {
    Directive(node) {
      const value = node.arguments?.[0]?.value;
      if (isCondition(node) && value?.kind === Kind.VARIABLE) used.add(value.name.value);
    },
  });
  return declared.filter((name) => used.has(name));
}

/** @throws RequestError for a variable that has a default and was set to null. */
export function isIncluded({ directives = [] }: SelectionNode, variables: JsonObject): boolean {
  return directives.filter(isCondition).every(({ name, arguments: given }) => {
    const node = given?.[0]?.value;
    const value =
      node?.kind === Kind.VARIABLE
        ? variables[node.name.value]
        : node?.kind === Kind.BOOLEAN && node.value;
    if (typeof value === 'boolean') return value === (name.value === 'include');
    const message = `Argument "if" of @${name.value} must not be null.`;
    throw RequestError.of('graphql', 'VALIDATION_INVALID_TYPE_VARIABLE', message);
  });
}
