import {
  type Entry,
  isNamed,
  MAX_SHARED_BYTES,
  MAX_VARIANTS,
  type PurgeTarget,
  type Variant,
  type Write,
} from '../Store.js';
import { estimateHeapBytes } from './estimateHeapBytes.js';
import type { MemoryBudget } from './MemoryBudget.js';
import { Slot, type SlotOwner } from './Slot.js';
import { TagIndex } from './TagIndex.js';

const REMOVALS_PER_TURN = 500;
const LARGE_TAG_SLOTS = 2000;
const NONE: readonly Variant[] = [];

/** Entries in this process: the whole of the memory store, or the tier in front of one Redis. */
export class MemoryTable implements SlotOwner {
  /** Grows whenever an entry dies. */
  revision = 0;
  readonly #budget: MemoryBudget;
  /** The shared record of each entry, by key. */
  readonly #shared = new Map<string, Slot>();
  /** The other records, by key and part. */
  readonly #parts = new Map<string, Map<string, Slot>>();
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

  get isFull(): boolean {
    return this.#budget.isFull;
  }

  get(key: string, part?: string): Entry | undefined {
    const shared = this.#use(this.#shared.get(key));
    if (part === undefined || this.#parts.size === 0) return shared?.entry;
    const own = this.#use(this.#slotOf(key, part));
    return own && shared ? own.entryWith(shared) : (own ?? shared)?.entry;
  }

  /** Gives the variants of one record. Without a part, that is the shared one. */
  variantsOf(key: string, part: string | undefined): readonly Variant[] {
    return this.#use(this.#slotOf(key, part))?.variants ?? NONE;
  }

  /** Makes these a record's only variants. Returns false if they cannot fit. */
  set(key: string, part: string | undefined, variants: readonly Variant[]): boolean {
    const replaced = this.#slotOf(key, part);
    if (replaced) this.remove(replaced);
    if (variants.length === 0) return true;
    if (this.isOff) return false;
    const bytes = estimateHeapBytes(key, variants);
    if (bytes > this.#budget.maxBytes) return false;

    const slot = new Slot(this, key, part, variants, bytes);
    slot.wasUsed = replaced !== undefined;
    this.#budget.add(slot);
    if (part === undefined) this.#shared.set(key, slot);
    else this.#parts.set(key, (this.#parts.get(key) ?? new Map<string, Slot>()).set(part, slot));
    this.#index.add(slot);
    return true;
  }

  /** @param isShared Where Redis has put the variant, so that the tier in front of it agrees. */
  add({ key, part, variant, onStoredApart }: Write, nowMs: number, isShared?: boolean): boolean {
    const isKept = ({ id, keepUntilMs }: Variant): boolean =>
      id !== variant.id && keepUntilMs > nowMs;
    const before = this.variantsOf(key, undefined);
    const shared = before.filter(isKept);
    const own = this.variantsOf(key, part);
    const joined = [variant, ...shared];
    // A part that has a record keeps to it, or its older variants there would hide this one.
    if (isShared ?? (own.length === 0 && fitsSharedRecord(joined))) {
      if (own.length > 0) this.set(key, part, NONE);
      return this.set(key, undefined, joined.slice(0, MAX_VARIANTS));
    }
    onStoredApart?.();
    if (shared.length < before.length) this.set(key, undefined, shared);
    return this.set(key, part, [variant, ...own.filter(isKept)].slice(0, MAX_VARIANTS));
  }

  /** Gives the number of live entries reached. A soft target ends freshness at `atMs`. */
  purge(targets: readonly PurgeTarget[], atMs: number): number {
    const reached = new Set<string>();
    // Hard targets go first, so that an entry which they kill is not also counted as softened.
    for (const target of targets.toSorted((a, b) => Number(!!a.soft) - Number(!!b.soft))) {
      for (const slot of this.#index.find(target)) {
        if (slot.entry === undefined || this.isDoomed(slot)) continue;
        const { key } = slot;
        if (!target.soft && slot.variants.length === 1) {
          if (slot.keepUntilMs > atMs) reached.add(key);
          this.#kill(slot);
        } else if (this.#revise(slot, target, atMs)) {
          reached.add(key);
        }
      }
    }
    this.#removeDead();
    return reached.size;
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
    for (const slots of [this.#shared, ...this.#parts.values()]) {
      for (const slot of slots.values()) if (slot.entry) this.#kill(slot);
    }
    this.#removeDead();
  }

  remove(slot: Slot): void {
    if (slot.place === -1) return;
    if (slot.entry) this.revision++;
    if (slot.part === undefined) {
      this.#shared.delete(slot.key);
    } else {
      const parts = this.#parts.get(slot.key);
      if (parts?.delete(slot.part) && parts.size === 0) this.#parts.delete(slot.key);
    }
    this.#index.delete(slot);
    this.#budget.release(slot);
    slot.empty();
  }

  resize(slot: Slot, changeBytes: number): void {
    this.#budget.resize(slot, changeBytes);
  }

  #slotOf(key: string, part: string | undefined): Slot | undefined {
    return part === undefined ? this.#shared.get(key) : this.#parts.get(key)?.get(part);
  }

  /** Gives the slot if it is live, and delays its eviction. */
  #use(slot: Slot | undefined): Slot | undefined {
    return slot?.isLive() ? slot : undefined;
  }

  /** Applies a target to each variant, and tells whether that changed a live one. */
  #revise({ key, part, variants }: Slot, target: PurgeTarget, atMs: number): boolean {
    const isReached = (variant: Variant): boolean =>
      variant.keepUntilMs > atMs &&
      (!target.soft || variant.freshUntilMs > atMs) &&
      isNamed(variant.tags, target);
    const changes = variants.some(isReached);
    if (!target.soft) {
      const kept = variants.filter((variant) => !isNamed(variant.tags, target));
      this.set(key, part, kept);
    } else if (changes) {
      const aged = variants.map((v) => (isReached(v) ? { ...v, freshUntilMs: atMs } : v));
      this.set(key, part, aged);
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

function fitsSharedRecord(variants: readonly Variant[]): boolean {
  const bytes = variants.reduce((sum, variant) => sum + variant.bytes, 0);
  return variants.length <= MAX_VARIANTS && bytes <= MAX_SHARED_BYTES;
}
