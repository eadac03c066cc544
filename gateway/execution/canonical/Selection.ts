import type { DirectiveNode, FieldNode, GraphQLCompositeType, GraphQLObjectType } from 'graphql';
import type { FieldDefinition } from '../../operation/fieldDefinition.js';

/** A client's selection with its fragments written out and its constant conditions decided. */
export type Selection = FieldSelection | FragmentSelection;

/** A `@skip` or `@include` on a variable. */
export interface Condition {
  readonly variable: string;
  readonly includesWhen: boolean;
}

interface Directed {
  readonly conditions: readonly Condition[];
  /** The others, which are for the subgraphs. */
  readonly directives: readonly DirectiveNode[];
}

export interface FieldSelection extends Directed {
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
  readonly selections: readonly Selection[];
}

export interface FragmentSelection extends Directed {
  readonly kind: 'fragment';
  /** Absent when it applies to every object that gets this far. */
  readonly type: GraphQLCompositeType | undefined;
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
