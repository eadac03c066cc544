/** Gathers what one turn of the event loop asks of each slot, and sends it in few commands. */
export class Batcher<Item> {
  readonly #send: (items: Item[]) => Promise<void>;
  readonly #maxWeight: number;
  #open = new Map<string, Batch<Item>>();
  #batches: Batch<Item>[] = [];

  /** `send` must not reject. */
  constructor(maxWeight: number, send: (items: Item[]) => Promise<void>) {
    this.#maxWeight = maxWeight;
    this.#send = send;
  }

  /** Gives the promise that the item's whole batch shares. */
  add(slot: string, item: Item, weight: number): Promise<void> {
    let batch = this.#open.get(slot);
    if (!batch || batch.weight + weight > this.#maxWeight) {
      if (this.#batches.length === 0) setImmediate(() => this.#flush());
      batch = new Batch();
      this.#open.set(slot, batch);
      this.#batches.push(batch);
    }
    batch.items.push(item);
    batch.weight += weight;
    return batch.done;
  }

  #flush(): void {
    const batches = this.#batches;
    this.#open = new Map();
    this.#batches = [];
    for (const batch of batches) batch.settle(this.#send(batch.items));
  }
}

class Batch<Item> {
  readonly items: Item[] = [];
  weight = 0;
  settle!: (sent: Promise<void>) => void;
  readonly done = new Promise<void>((resolve) => (this.settle = resolve));
}

/** Sorts items into batches of at most `maxSize`, each for one slot. */
export function batchesOf<Item>(
  items: Iterable<Item>,
  slotOf: (item: Item) => string,
  maxSize: number,
): Item[][] {
  const open = new Map<string, Item[]>();
  const batches: Item[][] = [];
  for (const item of items) {
    const slot = slotOf(item);
    let batch = open.get(slot);
    if (!batch || batch.length === maxSize) {
      open.set(slot, (batch = []));
      batches.push(batch);
    }
    batch.push(item);
  }
  return batches;
}
