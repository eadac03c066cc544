/** Hands out type names that differ from each other and from those already taken. */
export class Names {
  readonly #taken: Set<string>;

  constructor(taken: Iterable<string>) {
    this.#taken = new Set(taken);
  }

  /** `claim('place_order', 'output')` is `PlaceOrderOutput`, or `PlaceOrderOutput2` if taken. */
  claim(...words: string[]): string {
    const joined = words.flatMap((word) => word.split('_').map(capitalise)).join('');
    const wanted = /^[A-Z]/.test(joined) ? joined : `Type${joined}`;
    let name = wanted;
    for (let suffix = 2; this.#taken.has(name); suffix++) name = `${wanted}${suffix}`;
    this.#taken.add(name);
    return name;
  }
}

function capitalise(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1);
}
