import type { DirectiveNode, FieldNode, GraphQLCompositeType, GraphQLObjectType } from 'graphql';
import type { FieldDefinition } from '../../operation/fieldDefinition.js';
import type { Condition } from './conditions.js';
import type { Deferral } from './deferUsages.js';

/** A field that a client selects, with fragments inlined. */
export interface ClientSelection {
  /** The client's fields that merge into it. */
  readonly nodes: readonly [FieldNode, ...FieldNode[]];
  readonly definition: FieldDefinition;
  /** The client's response name. */
  readonly key: string;
  /** The response name in plans and subgraph operations. `nameFields` sets it. */
  name: string;
  /** The fragments that enclose the field in the planned operation, outermost first. */
  readonly within: readonly Fragment[];
  /** The object types for which the response includes the field. */
  readonly parentTypes: readonly GraphQLObjectType[];
  readonly isDenied: boolean;
  readonly deferral: Deferral;
  readonly selections: readonly ClientSelection[];
  /** This is empty if `@skip` and `@include` have been evaluated already. */
  readonly mentions: readonly Mention[];
}

/** One place where the operation selects a field. */
export interface Mention {
  readonly condition: Condition;
  /** Its rank among all mentions at its level. */
  readonly order: number;
  readonly isDenied: boolean;
}

export interface Fragment {
  /** Absent for a fragment that only carries directives. */
  readonly type: GraphQLCompositeType | undefined;
  readonly directives: readonly DirectiveNode[];
}

/** The gateway answers denied fields and meta-fields itself. */
export function isFetched({ isDenied, definition }: ClientSelection): boolean {
  return !isDenied && !definition.name.startsWith('__');
}

/** True if an object's concrete type must be known to show the selection. */
export function dependsOnType({ definition, within }: ClientSelection): boolean {
  return definition.name === '__typename' || within.some(({ type }) => type !== undefined);
}
