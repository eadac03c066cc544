import type { DirectiveNode, FieldNode, GraphQLCompositeType, GraphQLObjectType } from 'graphql';
import type { FieldDefinition } from '../../operation/fieldDefinition.js';

/** A client's selection with its fragments written out and its conditions decided. */
export type Selection = FieldSelection | FragmentSelection;

export interface FieldSelection {
  readonly kind: 'field';
  readonly id: number;
  readonly node: FieldNode;
  readonly definition: FieldDefinition;
  /** The client's response name. */
  readonly key: string;
  /** The response name in plans and subgraph operations. `nameFields` sets it. */
  name: string;
  /** The types of the objects that it is selected on. */
  readonly parentTypes: readonly GraphQLObjectType[];
  readonly isDenied: boolean;
  /** Those for the subgraphs: not `@skip` or `@include`. */
  readonly directives: readonly DirectiveNode[];
  readonly selections: readonly Selection[];
}

export interface FragmentSelection {
  readonly kind: 'fragment';
  /** Absent when it applies to every object that gets this far. */
  readonly type: GraphQLCompositeType | undefined;
  /** Those for the subgraphs: not `@skip` or `@include`. */
  readonly directives: readonly DirectiveNode[];
  readonly selections: readonly Selection[];
}

/** The fields of one level, through fragments, and through only those that `applies` to if given. */
export function fieldsIn(
  selections: readonly Selection[],
  applies: (selection: Selection) => boolean = () => true,
  fields: FieldSelection[] = [],
): FieldSelection[] {
  for (const selection of selections) {
    if (!applies(selection)) continue;
    if (selection.kind === 'field') fields.push(selection);
    else fieldsIn(selection.selections, applies, fields);
  }
  return fields;
}

/** The gateway answers denied fields and meta-fields itself. */
export function isFetched({ isDenied, definition }: FieldSelection): boolean {
  return !isDenied && !definition.name.startsWith('__');
}
