import { createHash } from 'node:crypto';

/** Makes random choices. The same seed, which may be any text, always gives the same choices. */
export class Random {
  #count = 0;
  #decks = new Map();

  constructor(seed) {
    this.seed = seed;
  }

  below(limit) {
    const digest = createHash('sha256').update(`${this.seed}/${this.#count++}`).digest();
    return digest.readUInt32BE() % limit;
  }

  oneIn(odds) {
    return this.below(odds) === 0;
  }

  pick(items) {
    return items[this.below(items.length)];
  }

  shuffle(items) {
    const left = [...items];
    return items.map(() => left.splice(this.below(left.length), 1)[0]);
  }

  some(items, least, most) {
    return this.shuffle(items).slice(0, least + this.below(most - least + 1));
  }

  /** Gives every item once before it repeats any, so that a short run still meets them all. */
  deal(deckName, items) {
    if (!this.#decks.get(deckName)?.length) this.#decks.set(deckName, this.shuffle(items));
    return this.#decks.get(deckName).pop();
  }

  /** Gives the next item for the next seed, so that a few seeds in a row meet them all. */
  bySeed(items) {
    return items[this.seed % items.length];
  }
}
