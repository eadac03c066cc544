import type { Fetch, Input, PathLayout } from './Plan.js';

/** Tells which fetches supply each field of a plan, and so what each fetch has to wait for. */
export class Suppliers {
  /** The fetch that fills each slot of each path. */
  readonly #slots = new Map<PathLayout, Fetch[]>();
  /** The fetches that supply the objects at each path, or an object above them. */
  readonly #above = new Map<PathLayout, readonly Fetch[]>();
  readonly #partners = new Map<Fetch, Fetch[]>();
  readonly #positions: ReadonlyMap<Fetch, number>;

  /** @param fetches In the order of the plan. */
  constructor(fetches: readonly Fetch[], root: PathLayout) {
    this.#positions = new Map(fetches.map((fetch, index) => [fetch, index]));
    for (const fetch of fetches) this.#slotsOf(fetch.layout)[fetch.slot] = fetch;
    this.#addPath(root, []);
  }

  of(layout: PathLayout, name: string): Fetch[] {
    const locations = [
      ...(layout.leaves.get(name) ?? []),
      ...(layout.children.get(name)?.origins ?? []),
    ];
    return locations.flatMap(({ slot }) => this.#slotsOf(layout)[slot] ?? []);
  }

  /** For a joined fetch, the others that supply one of its lists or objects. */
  partnersOf(fetch: Fetch): readonly Fetch[] {
    return this.#partners.get(fetch) ?? [];
  }

  /**
   * The fetches that supply this one's objects, representations and context values. A later fetch that
   * repeats a key is not needed for it, but the plan's order says nothing of context values.
   */
  before(fetch: Fetch): Fetch[] {
    const { layout, inputs = [], contextArguments } = fetch;
    const sources = contextArguments.flatMap((argument) => argument.sources);
    const position = this.#positions.get(fetch) ?? 0;
    const earlier = [
      ...(this.#above.get(layout) ?? []),
      ...this.#ofInputs(inputs, layout),
      ...sources.flatMap((source) => this.of(source.layout, '__typename')),
    ].filter((other) => (this.#positions.get(other) ?? position) < position);
    const ofValues = sources.flatMap((source) => this.#ofInputs([source.input], source.layout));
    return [...new Set([...earlier, ...ofValues])];
  }

  #slotsOf(layout: PathLayout): Fetch[] {
    const slots = this.#slots.get(layout) ?? [];
    this.#slots.set(layout, slots);
    return slots;
  }

  #addPath(layout: PathLayout, above: readonly Fetch[]): void {
    this.#above.set(layout, above);
    for (const [name, child] of layout.children) {
      for (const { slot, into } of child.origins) {
        const fetch = this.#slotsOf(layout)[slot];
        if (fetch) this.#slotsOf(child)[into] = fetch;
      }
      const suppliers = this.of(layout, name);
      for (const fetch of suppliers.length > 1 ? suppliers : []) {
        this.#partners.set(fetch, [...this.partnersOf(fetch), ...suppliers]);
      }
      this.#addPath(child, [...new Set([...above, ...suppliers])]);
    }
  }

  #ofInputs(inputs: readonly Input[], layout: PathLayout): Fetch[] {
    return inputs.flatMap((input) => {
      if (input.kind === 'fragment') return this.#ofInputs(input.inputs, layout);
      const child = layout.children.get(input.name);
      const below = child ? this.#ofInputs(input.inputs ?? [], child) : [];
      return [...this.of(layout, input.name), ...below];
    });
  }
}
