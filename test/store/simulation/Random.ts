/** A small seeded generator: a linear congruential one, of which only the high bits count. */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = Math.imul(seed + 1, 0x9e3779b1);
  }

  fraction(): number {
    this.#state = (Math.imul(this.#state, 1664525) + 1013904223) >>> 0;
    return this.#state / 2 ** 32;
  }

  chance = (probability: number) => this.fraction() < probability;
  below = (limit: number) => Math.floor(this.fraction() * limit);
  pick = <Item>(items: readonly Item[]) => items[this.below(items.length)]!;

  weighted<Item>(choices: [weight: number, item: Item][]): Item {
    let left = this.fraction() * choices.reduce((sum, [weight]) => sum + weight, 0);
    return choices.find(([weight]) => (left -= weight) < 0)![1];
  }
}
