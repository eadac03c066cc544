// Apollo's planner describes a `@fromContext` argument as a variable and some `contextRewrites`. Each
// rewrite is a path from the entity to a value, such as `["..", "... on User", "currency"]`.
import type { FetchNode } from '@apollo/query-planner';
import { type FieldNode, Kind, type SelectionSetNode } from 'graphql';
import { groupBy } from '../groupBy.js';
import type { ContextField, Input } from './Plan.js';

const UP = '..';
const ON = '... on ';

export interface PlannedContextArgument {
  readonly variable: string;
  /** `path` leads to the objects with the `@context`. The longest comes first. */
  readonly sources: readonly { readonly path: readonly string[]; readonly input: Input }[];
  readonly fields: readonly ContextField[];
}

/**
 * Returns the arguments that `selections` use, which may be only a part of what the node selects.
 * @param path The path of the node's entities.
 */
export function contextArgumentsOf(
  { contextRewrites = [] }: FetchNode,
  path: readonly string[],
  selections: SelectionSetNode,
): PlannedContextArgument[] {
  return groupBy(contextRewrites, ({ renameKeyTo }) => renameKeyTo).flatMap((rewrites) => {
    const variable = rewrites[0].renameKeyTo;
    const fields = fieldsUsing(variable, selections, [], undefined);
    const sources = rewrites.flatMap((rewrite) => {
      const steps = rewrite.path.filter((step) => step !== UP);
      const above = path.slice(0, path.length - (rewrite.path.length - steps.length));
      return chainOf(steps)?.map((input) => ({ path: above, input })) ?? [];
    });
    sources.sort((a, b) => b.path.length - a.path.length);
    return fields.length > 0 ? { variable, sources, fields } : [];
  });
}

/** Returns the node's rewrites for entities that lie this many fields below its own. */
export function rewritesBelow(
  { contextRewrites }: FetchNode,
  levels: number,
): FetchNode['contextRewrites'] {
  const ups = new Array<string>(levels).fill(UP);
  return contextRewrites?.map((rewrite) => ({ ...rewrite, path: [...ups, ...rewrite.path] }));
}

/** True for the names that the planner keeps for `@fromContext` values. */
export function isContextVariable(name: string): boolean {
  return name.startsWith('contextualArgument');
}

export function contextVariablesOf(field: FieldNode): string[] {
  return (field.arguments ?? [])
    .flatMap(({ value }) => (value.kind === Kind.VARIABLE ? value.name.value : []))
    .filter(isContextVariable);
}

function chainOf([step, ...rest]: readonly string[]): Input[] | undefined {
  if (step === undefined) return undefined;
  const inputs = chainOf(rest);
  return step.startsWith(ON)
    ? [{ kind: 'fragment', type: step.slice(ON.length), inputs: inputs ?? [] }]
    : [{ kind: 'field', name: step, sentAs: step, inputs }];
}

function fieldsUsing(
  variable: string,
  { selections }: SelectionSetNode,
  above: readonly string[],
  type: string | undefined,
): ContextField[] {
  return selections.flatMap((node) => {
    if (node.kind === Kind.FRAGMENT_SPREAD) return [];
    if (node.kind === Kind.INLINE_FRAGMENT) {
      const inner = node.typeCondition?.name.value ?? type;
      return fieldsUsing(variable, node.selectionSet, above, inner);
    }
    const path = [...above, (node.alias ?? node.name).value];
    if (contextVariablesOf(node).includes(variable)) return { path, type };
    return node.selectionSet ? fieldsUsing(variable, node.selectionSet, path, undefined) : [];
  });
}
