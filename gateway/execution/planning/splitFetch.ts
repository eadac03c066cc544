import type { FetchNode, QueryPlanSelectionNode } from '@apollo/query-planner';
import { type DocumentNode, type FieldNode, Kind, type SelectionSetNode, visit } from 'graphql';
import type { FieldSet } from '../../supergraph/Supergraph.js';
import { keepFields } from './keepFields.js';
import type { Requirements } from './Requirements.js';
import type { SyntheticFields } from './SyntheticFields.js';

interface FetchPart {
  readonly document: DocumentNode;
  readonly requires: QueryPlanSelectionNode[] | undefined;
}

interface Batch {
  readonly fields: Set<FieldNode>;
  readonly synthetics: Set<string>;
}

/** Returns what a fetch selects on the root or on each entity. */
export function answerSelections({ definitions: [operation] }: DocumentNode): SelectionSetNode {
  if (operation?.kind !== Kind.OPERATION_DEFINITION) throw new Error('A fetch has no operation.');
  const [first] = operation.selectionSet.selections;
  const isEntities = first?.kind === Kind.FIELD && first.name.value === '_entities';
  return (isEntities && first.selectionSet) || operation.selectionSet;
}

/**
 * A representation holds only one value for each field. Fields that require the same field with
 * different arguments are therefore split into separate fetches.
 */
export function splitFetch(
  node: FetchNode,
  document: DocumentNode,
  synthetics: SyntheticFields,
  requirements: Requirements,
): FetchPart[] {
  const { requires, serviceName } = node;
  if (!requires) return [{ document, requires }];
  const top = answerSelections(document);
  const batches: Batch[] = [];
  for (const { node: field, requires: required } of requirements.of(serviceName, top)) {
    const needed = namesIn(required).filter((name) => synthetics.originalOf(name) !== name);
    const clashes = (held: string): boolean =>
      !needed.includes(held) &&
      needed.some((synthetic) => synthetics.originalOf(synthetic) === synthetics.originalOf(held));
    let batch = batches.find((each) => ![...each.synthetics].some(clashes));
    if (!batch) batches.push((batch = { fields: new Set(), synthetics: new Set() }));
    batch.fields.add(field);
    for (const synthetic of needed) batch.synthetics.add(synthetic);
  }
  if (batches.length <= 1) return [{ document, requires }];
  return batches.map((batch) => ({
    document: withoutUnusedVariables(
      visit(document, {
        SelectionSet: {
          leave: (set) =>
            set === top ? keepFields(top, (field) => batch.fields.has(field)) : undefined,
        },
      }),
    ),
    requires: keepInputs(
      requires,
      (name) => synthetics.originalOf(name) === name || batch.synthetics.has(name),
    ),
  }));
}

function namesIn(fields: FieldSet): string[] {
  return fields.flatMap((field) => [field.name, ...namesIn(field.fields ?? [])]);
}

function keepInputs(
  inputs: readonly QueryPlanSelectionNode[],
  keeps: (name: string) => boolean,
): QueryPlanSelectionNode[] {
  return inputs.flatMap((input) => {
    if (input.kind === 'Field' && !keeps(input.name)) return [];
    if (!input.selections) return input;
    const selections = keepInputs(input.selections, keeps);
    return selections.length > 0 ? { ...input, selections } : [];
  });
}

export function withoutUnusedVariables(document: DocumentNode): DocumentNode {
  const used = new Set<string>();
  visit(document, {
    VariableDefinition: () => false,
    Variable: ({ name }) => void used.add(name.value),
  });
  return visit(document, {
    VariableDefinition: ({ variable }) => (used.has(variable.name.value) ? false : null),
  });
}
