import { Kind, type FieldNode, type SelectionSetNode } from 'graphql';
import { fragmentsOf } from '../../operation/fragmentsOf.js';
import type { PreparedOperation } from '../../operation/PreparedOperation.js';

/** Fragments count once for each place where they are spread. */
export interface OperationSize {
  /** Fields with a selection set. */
  nodes: number;
  /** Nested nodes: `{ viewer { name } }` is 1. */
  nodeDepth: number;
  /** Nested fields, as `max_depth` counts: `{ viewer { name } }` is 2. */
  fieldDepth: number;
  /** Fields. One that a selection set repeats, under any alias, counts once. */
  height: number;
  aliases: number;
  /** Response names at the top of the selection set. */
  rootFields: number;
}

/**
 * Each fragment is measured once, so the time is linear in the text even where the counts are
 * exponential in it. The operation is valid: its fragments exist and form no cycle.
 */
export function measureOperation(
  operation: Pick<PreparedOperation, 'document' | 'definition'>,
): OperationSize {
  const fragments = fragmentsOf(operation.document);
  const fragmentSizes = new Map<string, OperationSize>();

  function measureFragment(name: string): OperationSize {
    let size = fragmentSizes.get(name);
    if (!size) fragmentSizes.set(name, (size = measure(fragments.get(name)?.selectionSet)));
    return size;
  }

  function measure(set: SelectionSetNode | undefined): OperationSize {
    const size = { nodes: 0, nodeDepth: 0, fieldDepth: 0, height: 0, aliases: 0, rootFields: 0 };
    if (!set) return size;
    const names = new Set<string>();
    const responseNames = new Set<string>();
    for (const selection of set.selections) {
      if (selection.kind === Kind.FIELD) {
        names.add(selection.name.value);
        responseNames.add((selection.alias ?? selection.name).value);
        add(size, withField(measure(selection.selectionSet), selection));
      } else if (selection.kind === Kind.INLINE_FRAGMENT) {
        add(size, measure(selection.selectionSet));
      } else {
        add(size, measureFragment(selection.name.value));
      }
    }
    size.height += names.size;
    size.rootFields += responseNames.size;
    return size;
  }

  return measure(operation.definition.selectionSet);
}

/** The size of a field, less the counts that depend on its siblings. */
function withField(below: OperationSize, field: FieldNode): OperationSize {
  const node = field.selectionSet ? 1 : 0;
  const isIntrospection = field.name.value === '__schema' || field.name.value === '__type';
  return {
    nodes: below.nodes + node,
    nodeDepth: isIntrospection ? 0 : below.nodeDepth + node,
    fieldDepth: isIntrospection ? 0 : below.fieldDepth + 1,
    height: below.height,
    aliases: below.aliases + (field.alias ? 1 : 0),
    rootFields: 0,
  };
}

function add(total: OperationSize, part: OperationSize): void {
  total.nodes += part.nodes;
  total.nodeDepth = Math.max(total.nodeDepth, part.nodeDepth);
  total.fieldDepth = Math.max(total.fieldDepth, part.fieldDepth);
  total.height += part.height;
  total.aliases += part.aliases;
  total.rootFields += part.rootFields;
}
