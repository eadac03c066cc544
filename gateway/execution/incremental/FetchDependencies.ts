import { type ClientSelection, dependsOnType, isFetched } from '../canonical/ClientSelection.js';
import { type DeferUsage, INITIAL } from '../canonical/deferUsages.js';
import type { Fetch, Input, PathLayout, Plan, Step } from '../planning/Plan.js';

const NONE: ReadonlySet<Fetch> = new Set();

/**
 * Says what each fetch and each payload of a plan waits for. That is read from where the plan keeps
 * each field, because its sequences would make a fetch wait for others that it has no use for.
 */
export class FetchDependencies {
  /** Every fetch, after those that it depends on. */
  readonly fetches: readonly Fetch[];
  /** The fetch that fills each slot of each path. */
  readonly #suppliers = new Map<PathLayout, Fetch[]>();
  /** The fetches that supply the objects at each path, or an object above them. */
  readonly #above = new Map<PathLayout, readonly Fetch[]>();
  readonly #before = new Map<Fetch, readonly Fetch[]>();
  /** For each joined fetch, the others that supply one of its lists or objects. */
  readonly #partners = new Map<Fetch, Fetch[]>();
  readonly #needed = new Map<string, Set<Fetch>>();
  readonly #overlapping = new Set<DeferUsage>();

  constructor(plan: Plan, selections: readonly ClientSelection[]) {
    this.fetches = [plan.step, ...plan.mutationSteps.values()].flatMap(fetchesOf);
    for (const fetch of this.fetches) this.#slotsOf(fetch.layout)[fetch.slot] = fetch;
    this.#addPath(plan.root, []);

    const earlier = new Set<Fetch>();
    for (const fetch of this.fetches) {
      const { layout, inputs = [] } = fetch;
      const read = [...(this.#above.get(layout) ?? []), ...this.#suppliersOfInputs(inputs, layout)];
      this.#before.set(
        fetch,
        [...new Set(read)].filter((other) => earlier.has(other)),
      );
      earlier.add(fetch);
    }

    this.#addSelections(selections, plan.root);
    // Joined values are checked against each other, so none is sent before all have arrived.
    for (const needed of this.#needed.values()) {
      for (const fetch of needed) {
        for (const other of [...this.before(fetch), ...(this.#partners.get(fetch) ?? [])])
          needed.add(other);
      }
    }
  }

  /** The fetches that supply this one's objects and inputs. */
  before(fetch: Fetch): readonly Fetch[] {
    return this.#before.get(fetch) ?? [];
  }

  /** The fetches that a deferred fragment waits for. Without a usage, those of the initial payload. */
  neededBy(usage: DeferUsage | undefined): ReadonlySet<Fetch> {
    return this.#needed.get(usage?.id ?? INITIAL) ?? NONE;
  }

  /** True if the fragment selects a field that another payload may deliver. */
  overlaps(usage: DeferUsage): boolean {
    return this.#overlapping.has(usage);
  }

  #slotsOf(layout: PathLayout): Fetch[] {
    const slots = this.#suppliers.get(layout) ?? [];
    this.#suppliers.set(layout, slots);
    return slots;
  }

  #addPath(layout: PathLayout, above: readonly Fetch[]): void {
    this.#above.set(layout, above);
    for (const [name, child] of layout.children) {
      for (const { slot, into } of child.origins) {
        const fetch = this.#slotsOf(layout)[slot];
        if (fetch) this.#slotsOf(child)[into] = fetch;
      }
      const suppliers = this.#suppliersOf(layout, name);
      for (const fetch of suppliers.length > 1 ? suppliers : []) {
        this.#partners.set(fetch, [...(this.#partners.get(fetch) ?? []), ...suppliers]);
      }
      this.#addPath(child, [...new Set([...above, ...suppliers])]);
    }
  }

  #suppliersOf(layout: PathLayout, name: string): Fetch[] {
    const locations = [
      ...(layout.leaves.get(name) ?? []),
      ...(layout.children.get(name)?.origins ?? []),
    ];
    return locations.flatMap(({ slot }) => this.#slotsOf(layout)[slot] ?? []);
  }

  #suppliersOfInputs(inputs: readonly Input[], layout: PathLayout): Fetch[] {
    return inputs.flatMap((input) => {
      if (input.kind === 'fragment') return this.#suppliersOfInputs(input.inputs, layout);
      const child = layout.children.get(input.name);
      const below = child ? this.#suppliersOfInputs(input.inputs ?? [], child) : [];
      return [...this.#suppliersOf(layout, input.name), ...below];
    });
  }

  #addSelections(selections: readonly ClientSelection[], layout: PathLayout | undefined): void {
    for (const selection of selections) {
      const { mentions, usages } = selection.deferral;
      for (const usage of mentions.length > 1 ? mentions : [])
        if (usage) this.#overlapping.add(usage);
      if (!layout || !isFetched(selection)) continue;

      const child = layout.children.get(selection.name);
      const suppliers = this.#suppliersOf(layout, selection.name);
      if (child && selection.selections.some(dependsOnType))
        suppliers.push(...this.#suppliersOf(child, '__typename'));
      for (const id of usages.length > 0 ? usages.map((usage) => usage.id) : [INITIAL]) {
        const needed = this.#needed.get(id) ?? new Set();
        for (const fetch of suppliers) needed.add(fetch);
        this.#needed.set(id, needed);
      }
      this.#addSelections(selection.selections, child);
    }
  }
}

export function fetchesOf(step: Step | undefined): Fetch[] {
  if (!step) return [];
  return step.kind === 'fetch' ? [step] : step.steps.flatMap(fetchesOf);
}
