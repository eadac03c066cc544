import type { Entry, Residence, Variant } from '../Store.js';

const MAX_ATTACHMENTS = 8;
const ATTACHMENT_BYTES = 80;

interface Attachment {
  readonly id: number;
  readonly derived: object;
  readonly bytes: number;
}

export interface SlotOwner {
  /** A purge has named it, and has yet to get round to it. */
  isDoomed(slot: Slot): boolean;
  remove(slot: Slot): void;
  resize(slot: Slot, changeBytes: number): void;
}

/** One record's place in memory. A changed record gets a new slot. */
export class Slot implements Residence {
  /** Absent once the entry is dead, which may be a moment before the slot is removed. */
  entry: Entry | undefined;
  /** Set by every use, and cleared by the eviction hand as it passes. */
  wasUsed = false;
  /** Where the budget holds it; -1 when it does not. */
  place = -1;
  readonly keepUntilMs: number;
  #attachments: Attachment[] | undefined;
  /** The newest attachment again. In a large table, each further object costs a read of main memory. */
  #newestId = 0;
  #newest: object | undefined;
  #joint: JointResidence | undefined;

  constructor(
    readonly owner: SlotOwner,
    public key: string,
    /** Absent for an entry's shared record. */
    readonly part: string | undefined,
    public variants: readonly Variant[],
    public bytes: number,
  ) {
    this.entry = { variants, tier: 'memory', hasPart: part !== undefined, residence: this };
    this.keepUntilMs = Math.max(...variants.map((variant) => variant.keepUntilMs));
  }

  isLive(): boolean {
    this.wasUsed = true;
    return this.entry !== undefined && !this.owner.isDoomed(this);
  }

  attached(id: number): object | undefined {
    return this.held(2 * id);
  }

  attach(id: number, derived: object, bytes: number): void {
    this.hold(2 * id, derived, bytes);
  }

  /** Even ids are this slot's own, and odd ones belong to its `JointResidence`. */
  held(id: number): object | undefined {
    if (id === this.#newestId) return this.#newest;
    if (this.#attachments === undefined) return undefined;
    for (const attachment of this.#attachments) if (attachment.id === id) return attachment.derived;
    return undefined;
  }

  hold(id: number, derived: object, bytes: number): void {
    if (this.entry === undefined) return;
    const before = this.#attachments ?? [];
    const others = before.filter((other) => other.id !== id).slice(1 - MAX_ATTACHMENTS);
    this.#attachments = others.concat({ id, derived, bytes });
    this.#newestId = id;
    this.#newest = derived;
    this.owner.resize(this, sizeOf(this.#attachments) - sizeOf(before));
  }

  /** Returns the entry that this record of a part makes together with the shared record. */
  entryWith(shared: Slot): Entry {
    if (this.#joint?.shared !== shared) this.#joint = new JointResidence(this, shared);
    const variants = this.variants.concat(shared.variants);
    return { variants, tier: 'memory', hasPart: true, residence: this.#joint };
  }

  /** Lets go of everything, since whoever holds the residence keeps the slot alive. */
  empty(): void {
    this.entry = undefined;
    this.#attachments = this.#newest = this.#joint = undefined;
    this.key = '';
    this.variants = [];
  }
}

/** The place of an entry that two records make up. It ends when either of them changes. */
class JointResidence implements Residence {
  /** What the part's slot holds for this pair, since it may also hold values from an earlier one. */
  readonly #derived = new WeakSet<object>();

  constructor(
    private readonly own: Slot,
    readonly shared: Slot,
  ) {}

  isLive(): boolean {
    return this.own.isLive() && this.shared.isLive();
  }

  attached(id: number): object | undefined {
    const derived = this.own.held(2 * id + 1);
    return derived && this.#derived.has(derived) ? derived : undefined;
  }

  attach(id: number, derived: object, bytes: number): void {
    this.#derived.add(derived);
    this.own.hold(2 * id + 1, derived, bytes);
  }
}

function sizeOf(attachments: readonly Attachment[]): number {
  return attachments.reduce((sum, { bytes }) => sum + ATTACHMENT_BYTES + bytes, 0);
}
