import type { Shard } from './Keyspace.js';

/** Gathers what one turn of the event loop asks of each shard, and sends it in few scripts. */
export class Batcher<Item> {
  readonly #send: (shard: Shard, items: Item[]) => Promise<void>;
  readonly #maxWeight: number;
  #open = new Map<Shard, Batch<Item>>();
  #batches: Batch<Item>[] = [];

  /** `send` must not reject. */
  constructor(maxWeight: number, send: (shard: Shard, items: Item[]) => Promise<void>) {
    this.#maxWeight = maxWeight;
    this.#send = send;
  }

  /** Gives the promise that the item's whole batch shares. */
  add(shard: Shard, item: Item, weight: number): Promise<void> {
    let batch = this.#open.get(shard);
    if (!batch || batch.weight + weight > this.#maxWeight) {
      if (this.#batches.length === 0) setImmediate(() => this.#flush());
      batch = new Batch(shard);
      this.#open.set(shard, batch);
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
    for (const batch of batches) batch.settle(this.#send(batch.shard, batch.items));
  }
}

class Batch<Item> {
  readonly items: Item[] = [];
  weight = 0;
  settle!: (sent: Promise<void>) => void;
  readonly done = new Promise<void>((resolve) => (this.settle = resolve));

  constructor(readonly shard: Shard) {}
}
