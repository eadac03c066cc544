import { OTHER } from './Metric.js';

const MAX_LENGTH = 128;

/** Limits a label whose values clients choose: the first few are kept, and the rest become one. */
export class BoundedLabel {
  readonly #values = new Map<string, string>();

  admit(value: string | undefined, maxValues: number): string {
    if (value === undefined) return '';
    const known = this.#values.get(value);
    if (known !== undefined) return known;
    if (this.#values.size >= maxValues || value.length > MAX_LENGTH) return OTHER;
    // An operation name is a slice of its document, and would keep the whole text in memory.
    const copy = Buffer.from(value).toString();
    this.#values.set(copy, copy);
    return copy;
  }
}
