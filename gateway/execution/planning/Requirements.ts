import type { Subgraph } from '@apollo/federation-internals';
import { type FieldNode, Kind, type SelectionSetNode } from 'graphql';
import type { FieldSet } from '../../supergraph/Supergraph.js';
import { parseFieldSet } from '../../supergraph/parseFieldSet.js';

/** What each field `@requires`, in the supergraph that the planner is shown. */
export class Requirements {
  readonly #fieldSets = new Map<string, FieldSet>();

  constructor(subgraphs: readonly Subgraph[]) {
    for (const subgraph of subgraphs) {
      for (const directive of subgraph.metadata().requiresDirective().applications()) {
        const { parent } = directive;
        if (!('coordinate' in parent)) continue;
        const fields = parseFieldSet(String(directive.arguments().fields));
        this.#fieldSets.set(`${subgraph.name} ${String(parent.coordinate)}`, fields);
      }
    }
  }

  /** Returns each field that a fetch selects on its entities, with what it requires. */
  of(subgraph: string, { selections }: SelectionSetNode, type = ''): RequiringField[] {
    return selections.flatMap((node) => {
      if (node.kind === Kind.FRAGMENT_SPREAD) return [];
      if (node.kind === Kind.INLINE_FRAGMENT) {
        return this.of(subgraph, node.selectionSet, node.typeCondition?.name.value ?? type);
      }
      return {
        node,
        requires: this.#fieldSets.get(`${subgraph} ${type}.${node.name.value}`) ?? [],
      };
    });
  }
}

export interface RequiringField {
  readonly node: FieldNode;
  readonly requires: FieldSet;
}
