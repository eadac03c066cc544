import { type ClientSelection, dependsOnType, isFetched } from '../canonical/ClientSelection.js';
import { type DeferUsage, INITIAL } from '../canonical/deferUsages.js';
import { type Fetch, fetchesOf, type PathLayout, type Plan } from '../planning/Plan.js';
import { Suppliers } from '../planning/Suppliers.js';

const NONE: ReadonlySet<Fetch> = new Set();

/**
 * Says what each fetch and each payload of a plan waits for. That is read from where the plan keeps
 * each field, because its sequences would make a fetch wait for others that it has no use for.
 */
export class FetchDependencies {
  /** Every fetch, after those that it depends on. */
  readonly fetches: readonly Fetch[];
  readonly #suppliers: Suppliers;
  readonly #before = new Map<Fetch, readonly Fetch[]>();
  readonly #needed = new Map<string, Set<Fetch>>();
  readonly #overlapping = new Set<DeferUsage>();

  constructor(plan: Plan, selections: readonly ClientSelection[]) {
    this.fetches = [plan.step, ...plan.mutationSteps.values()].flatMap(fetchesOf);
    this.#suppliers = new Suppliers(this.fetches, plan.root);
    for (const fetch of this.fetches) this.#before.set(fetch, this.#suppliers.before(fetch));

    this.#addSelections(selections, plan.root);
    // Joined values are checked against each other, so none is sent before all have arrived.
    for (const needed of this.#needed.values()) {
      for (const fetch of needed) {
        for (const other of [...this.before(fetch), ...this.#suppliers.partnersOf(fetch)])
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

  #addSelections(selections: readonly ClientSelection[], layout: PathLayout | undefined): void {
    for (const selection of selections) {
      const { mentions, usages } = selection.deferral;
      for (const usage of mentions.length > 1 ? mentions : [])
        if (usage) this.#overlapping.add(usage);
      if (!layout || !isFetched(selection)) continue;

      const child = layout.children.get(selection.name);
      const suppliers = this.#suppliers.of(layout, selection.name);
      if (child && selection.selections.some(dependsOnType))
        suppliers.push(...this.#suppliers.of(child, '__typename'));
      for (const id of usages.length > 0 ? usages.map((usage) => usage.id) : [INITIAL]) {
        const needed = this.#needed.get(id) ?? new Set();
        for (const fetch of suppliers) needed.add(fetch);
        this.#needed.set(id, needed);
      }
      this.#addSelections(selection.selections, child);
    }
  }
}
