// The planner never sees `@skip` and `@include`. If it handled them, a condition on one field could
// skip a fetch that its siblings need. Either they are evaluated before planning, or the planner is
// given every field, and each outcome takes its part of that plan.
import { type DirectiveNode, Kind, type SelectionNode, visit } from 'graphql';
import { argumentOf, isDefer } from '../../operation/ownDirectives.js';
import type { PreparedOperation } from '../../operation/PreparedOperation.js';
import type { JsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';

/**
 * A set of facts such as "`$a` is true" and "`$b` is false", with one bit for each. It describes
 * both what a selection needs in order to be included, and the outcome of a request's variables.
 */
export type Condition = bigint;

export const ALWAYS: Condition = 0n;

/** With more variables than this, an operation's outcomes are too many to plan one by one. */
const MAX_PLANNED_APART = 2;

export function isCondition({ name }: DirectiveNode): boolean {
  return name.value === 'skip' || name.value === 'include';
}

export function holds(condition: Condition, outcome: Condition): boolean {
  return (condition & outcome) === condition;
}

/** The variables of one operation that some `@skip` or `@include` depends on. */
export class ConditionVariables {
  readonly names: readonly string[];
  /** True if the outcomes are to share the plan of all the operation's fields. */
  readonly sharesPlan: boolean;
  /** The variables in the `if` of some `@defer`. It is absent if the document has no `@defer`. */
  readonly deferNames: readonly string[] | undefined;

  constructor({ document, definition, kind, mayDefer }: PreparedOperation) {
    const declared =
      definition.variableDefinitions?.map(({ variable }) => variable.name.value) ?? [];
    const used = new Set<string>();
    // Fields that merge are sent with the directives of the first, which the outcome decides.
    let hasOtherDirectives = false as boolean;
    let deferring = undefined as Set<string> | undefined;
    if (declared.length > 0 || mayDefer) {
      visit(document, {
        Directive(node) {
          const value = argumentOf(node, 'if');
          const name = value?.kind === Kind.VARIABLE ? value.name.value : '';
          if (isDefer(node)) (deferring ??= new Set()).add(name);
          if (isCondition(node)) used.add(name);
          else hasOtherDirectives ||= !definition.directives?.includes(node);
        },
      });
    }
    this.deferNames = deferring && declared.filter((name) => deferring?.has(name));
    this.names = declared.filter((name) => used.has(name));
    this.sharesPlan =
      kind === 'query' && this.names.length > MAX_PLANNED_APART && !hasOtherDirectives;
  }

  /** Returns nothing if a variable is null, which is an error only where a selection reaches it. */
  outcomeOf(variables: JsonObject): Condition | undefined {
    let outcome = ALWAYS;
    for (const name of this.names) {
      const value = variables[name];
      if (typeof value !== 'boolean') return undefined;
      outcome |= this.fact(name, value);
    }
    return outcome;
  }

  fact(name: string, value: boolean): Condition {
    return 1n << BigInt(2 * this.names.indexOf(name) + Number(value));
  }
}

/**
 * Returns what must hold for a selection to be included, or nothing if it is left out. Given the
 * variables' values, that is decided here.
 * @throws RequestError for a variable that has a default and was set to null.
 */
export function conditionOf(
  { directives = [] }: SelectionNode,
  variables: JsonObject | ConditionVariables,
): Condition | undefined {
  let condition = ALWAYS;
  for (const { name, arguments: given } of directives.filter(isCondition)) {
    const node = given?.[0]?.value;
    const wanted = name.value === 'include';
    if (node?.kind !== Kind.VARIABLE) {
      if ((node?.kind === Kind.BOOLEAN && node.value) !== wanted) return undefined;
    } else if (variables instanceof ConditionVariables) {
      condition |= variables.fact(node.name.value, wanted);
    } else if (typeof variables[node.name.value] !== 'boolean') {
      const message = `Argument "if" of @${name.value} must not be null.`;
      throw RequestError.of('graphql', 'VALIDATION_INVALID_TYPE_VARIABLE', message);
    } else if (variables[node.name.value] !== wanted) return undefined;
  }
  return condition;
}
