import { OTHER } from './Metric.js';

const MAX_LENGTH = 128;

/** A label whose values clients choose: the first few are kept, and the rest share one. */
export class BoundedLabel {
  readonly #values = new Map<string, string>();

  admit(value: string | undefined, maxValues: number): string {
    if (value === undefined) return '';
    const known = this.#values.get(value);
    if (known !== undefined) return known;
    if (this.#values.size >= maxValues || value.length > MAX_LENGTH) return OTHER;
    // A name is a slice of its document, and would keep all of that in memory.
    const copy = Buffer.from(value).toString();
    this.#values.set(copy, copy);
    return copy;
  }
}
