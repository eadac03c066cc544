import { shortTag } from '../shortTag.js';
import type { PurgeTarget } from '../Store.js';
import type { Slot } from './Slot.js';

/** Most tags name one entry, and a set of one would triple their cost. */
type Holders = Slot | Set<Slot>;

/** Finds the slots that a purge names. The tag `undefined` holds all the slots of a subgraph. */
export class TagIndex {
  readonly #bySubgraph = new Map<string, Map<string | undefined, Holders>>();

  add(slot: Slot): void {
    for (const variant of slot.variants) {
      for (const { subgraph, names } of variant.tags) {
        let tags = this.#bySubgraph.get(subgraph);
        if (!tags) this.#bySubgraph.set(subgraph, (tags = new Map<string | undefined, Holders>()));
        link(tags, undefined, slot);
        for (const name of names) link(tags, shortTag(name), slot);
      }
    }
  }

  delete(slot: Slot): void {
    for (const variant of slot.variants) {
      for (const { subgraph, names } of variant.tags) {
        const tags = this.#bySubgraph.get(subgraph);
        if (!tags) continue;
        unlink(tags, undefined, slot);
        for (const name of names) unlink(tags, shortTag(name), slot);
      }
    }
  }

  /** Takes out, in one step, the target's sets of at least so many slots. */
  detach({ subgraph, tag: given }: PurgeTarget, minSize: number): Set<Slot>[] {
    const tag = shortTag(given);
    const detached: Set<Slot>[] = [];
    for (const [name, tags] of this.#bySubgraph) {
      const holders = subgraph === undefined || subgraph === name ? tags.get(tag) : undefined;
      if (!(holders instanceof Set) || holders.size < minSize) continue;
      detached.push(holders);
      tags.delete(tag);
    }
    return detached;
  }

  /** A copy, so the caller may change the index as it goes. A slot can appear more than once. */
  find({ subgraph, tag: given }: PurgeTarget): Slot[] {
    const tag = shortTag(given);
    let found: Slot[] = [];
    for (const [name, tags] of this.#bySubgraph) {
      const holders = subgraph === undefined || subgraph === name ? tags.get(tag) : undefined;
      if (holders) found = found.concat(holders instanceof Set ? [...holders] : holders);
    }
    return found;
  }
}

function link(tags: Map<string | undefined, Holders>, tag: string | undefined, slot: Slot): void {
  const holders = tags.get(tag);
  if (holders === undefined) tags.set(tag, slot);
  else if (holders instanceof Set) holders.add(slot);
  else if (holders !== slot) tags.set(tag, new Set([holders, slot]));
}

function unlink(tags: Map<string | undefined, Holders>, tag: string | undefined, slot: Slot): void {
  const holders = tags.get(tag);
  if (holders instanceof Set) {
    holders.delete(slot);
    if (holders.size === 0) tags.delete(tag);
  } else if (holders === slot) {
    tags.delete(tag);
  }
}
