import type { QueryPlanSelectionNode } from '@apollo/query-planner';
import { Kind, type SelectionSetNode } from 'graphql';
import { argumentOf, isDefer } from '../../operation/ownDirectives.js';
import { INITIAL, outermost } from '../canonical/deferUsages.js';
import type { Input } from './Plan.js';

/**
 * Knows which payloads wait for the field at each path of a plan. A field's owner is written like
 * the key of a `Deferral`, and also counts the payloads that need the field as a fetch's input.
 */
export class FieldOwners {
  readonly #usageIds = new Map<string, Set<string>>();
  #defers = false;

  /** @param selectionSet Of a canonical operation, where a deferred field has its key as a `@defer` label. */
  constructor(selectionSet: SelectionSetNode) {
    this.#addSelections(selectionSet, [], INITIAL);
  }

  get defers(): boolean {
    return this.#defers;
  }

  /** Returns nothing for a field that neither the client nor a fetch has asked for. */
  of(path: readonly string[]): string | undefined {
    const ids = this.#usageIds.get(path.join());
    return ids && outermost(ids).join();
  }

  /** Records that a fetch for `owner` reads these fields of the objects at `path`. */
  addInputs(
    inputs: readonly QueryPlanSelectionNode[],
    path: readonly string[],
    owner: string,
  ): void {
    for (const input of inputs) {
      const at = input.kind === 'Field' ? [...path, input.alias ?? input.name] : path;
      for (let length = 1; length <= at.length; length++) this.#add(at.slice(0, length), owner);
      this.addInputs(input.selections ?? [], at, owner);
    }
  }

  /** Records that a fetch for `owner` reads this `@context` value of the objects at `path`. */
  addContext(input: Input, path: readonly string[], owner: string): void {
    const at = input.kind === 'field' ? [...path, input.name] : path;
    for (let length = 1; length <= at.length; length++) this.#add(at.slice(0, length), owner);
    for (const inner of input.inputs ?? []) this.addContext(inner, at, owner);
  }

  #addSelections({ selections }: SelectionSetNode, path: readonly string[], outer: string): void {
    for (const node of selections) {
      if (node.kind === Kind.INLINE_FRAGMENT) this.#addSelections(node.selectionSet, path, outer);
      if (node.kind !== Kind.FIELD) continue;
      const mark = node.directives?.find(isDefer);
      const label = mark && argumentOf(mark, 'label');
      // The `__typename` that tells an object's type has no mark, and is needed as soon as the object.
      const owner = label?.kind === Kind.STRING ? label.value : outer;
      this.#defers ||= owner !== INITIAL;
      const at = [...path, (node.alias ?? node.name).value];
      this.#add(at, owner);
      if (node.selectionSet) this.#addSelections(node.selectionSet, at, owner);
    }
  }

  #add(path: readonly string[], owner: string): void {
    const ids = this.#usageIds.get(path.join()) ?? new Set();
    for (const id of owner.split(',')) ids.add(id);
    this.#usageIds.set(path.join(), ids);
  }
}
