import { MAX_VARIANTS, type Entry, type PurgeTarget, type Variant } from '../Store.js';
import { estimateHeapBytes } from './estimateHeapBytes.js';
import type { MemoryBudget } from './MemoryBudget.js';
import { Slot, type SlotOwner } from './Slot.js';
import { TagIndex } from './TagIndex.js';

const REMOVALS_PER_TURN = 500;
const LARGE_TAG_SLOTS = 2000;

/** Entries in this process: the whole of the memory store, or the tier in front of one Redis. */
export class MemoryTable implements SlotOwner {
  /** Grows whenever an entry dies. */
  revision = 0;
  readonly #budget: MemoryBudget;
  readonly #slots = new Map<string, Slot>();
  readonly #index = new TagIndex();
  /** Dead, and still to be taken out of the indexes. */
  readonly #dead: Slot[] = [];
  /** The slots of large tags that have been purged: dead, though not yet flagged. */
  readonly #doomed: Set<Slot>[] = [];
  #removal: NodeJS.Timeout | undefined;

  constructor(budget: MemoryBudget) {
    this.#budget = budget;
  }

  get isOff(): boolean {
    return this.#budget.maxBytes === 0;
  }

  get(key: string): Entry | undefined {
    const slot = this.#slots.get(key);
    if (slot === undefined || this.isDoomed(slot)) return undefined;
    slot.wasUsed = true;
    return slot.entry;
  }

  /** Makes these the entry's only variants. Gives nothing if there are none or they cannot fit. */
  set(key: string, variants: readonly Variant[]): Entry | undefined {
    const replaced = this.#slots.get(key);
    if (replaced) this.remove(replaced);
    if (variants.length === 0 || this.isOff) return undefined;
    const bytes = estimateHeapBytes(key, variants);
    if (bytes > this.#budget.maxBytes) return undefined;

    const slot = new Slot(this, key, variants, bytes);
    slot.wasUsed = replaced !== undefined;
    this.#budget.add(slot);
    this.#slots.set(key, slot);
    this.#index.add(slot);
    return slot.entry;
  }

  add(key: string, variant: Variant, nowMs: number): boolean {
    const others = this.get(key)?.variants.filter(
      ({ id, keepUntilMs }) => id !== variant.id && keepUntilMs > nowMs,
    );
    const variants = others ? [variant, ...others].slice(0, MAX_VARIANTS) : [variant];
    return this.set(key, variants) !== undefined;
  }

  /** Gives the number of live entries reached. A soft target ends freshness at `atMs`. */
  purge(targets: readonly PurgeTarget[], atMs: number): number {
    const reached = new Set<string>();
    let killed = 0;
    // Hard targets go first, so that an entry which they kill is not also counted as softened.
    for (const target of targets.toSorted((a, b) => Number(!!a.soft) - Number(!!b.soft))) {
      for (const slot of this.#index.find(target)) {
        if (slot.entry === undefined || this.isDoomed(slot)) continue;
        if (!target.soft && slot.variants.length === 1) {
          if (slot.keepUntilMs > atMs && (reached.size === 0 || !reached.has(slot.key))) killed++;
          this.#kill(slot);
        } else {
          const { key } = slot;
          if (this.#revise(slot, target, atMs)) reached.add(key);
        }
      }
    }
    this.#removeDead();
    return killed + reached.size;
  }

  /**
   * For a tier, which need not count and may lose more than was named: a large tag's entries die
   * whole and in one step, however many they are.
   */
  purgeUncounted(targets: readonly PurgeTarget[], atMs: number): void {
    for (const target of targets) {
      for (const slots of this.#index.detach(target, LARGE_TAG_SLOTS)) {
        this.#doomed.push(slots);
        this.revision++;
      }
    }
    this.purge(targets, atMs);
  }

  isDoomed(slot: Slot): boolean {
    return this.#doomed.length > 0 && this.#doomed.some((slots) => slots.has(slot));
  }

  clear(): void {
    for (const slot of this.#slots.values()) if (slot.entry) this.#kill(slot);
    this.#removeDead();
  }

  remove(slot: Slot): void {
    if (slot.place === -1) return;
    if (slot.entry) this.revision++;
    this.#slots.delete(slot.key);
    this.#index.delete(slot);
    this.#budget.release(slot);
    slot.empty();
  }

  resize(slot: Slot, changeBytes: number): void {
    this.#budget.resize(slot, changeBytes);
  }

  /** Applies a target to each variant, and tells whether that changed a live one. */
  #revise({ key, variants }: Slot, target: PurgeTarget, atMs: number): boolean {
    const isReached = (variant: Variant): boolean =>
      variant.keepUntilMs > atMs &&
      (!target.soft || variant.freshUntilMs > atMs) &&
      isNamed(variant, target);
    const changes = variants.some(isReached);
    if (!target.soft) {
      const kept = variants.filter((variant) => !isNamed(variant, target));
      this.set(key, kept);
    } else if (changes) {
      const aged = variants.map((v) => (isReached(v) ? { ...v, freshUntilMs: atMs } : v));
      this.set(key, aged);
    }
    return changes;
  }

  /** Only flags the slot, so that a purge of very many entries takes effect at once. */
  #kill(slot: Slot): void {
    slot.entry = undefined;
    this.revision++;
    this.#dead.push(slot);
  }

  #removeDead(): void {
    for (const slot of this.#dead.splice(-REMOVALS_PER_TURN)) this.remove(slot);
    if (this.#dead.length === 0 && this.#doomed.length === 0) return;
    if (this.#removal) return;
    this.#removal = setTimeout(() => {
      this.#removal = undefined;
      this.#killSomeDoomed();
      this.#removeDead();
    }).unref();
  }

  #killSomeDoomed(): void {
    const slots = this.#doomed.at(-1);
    let left = REMOVALS_PER_TURN;
    for (const slot of slots ?? []) {
      if (left-- === 0) return;
      slots?.delete(slot);
      if (slot.entry) this.#kill(slot);
    }
    this.#doomed.pop();
  }
}

function isNamed(variant: Variant, { subgraph, tag }: PurgeTarget): boolean {
  return variant.tags.some(
    (set) =>
      (subgraph === undefined || subgraph === set.subgraph) &&
      (tag === undefined || set.names.includes(tag)),
  );
}
