import type { Observers } from '../Observers.js';
import { PurgeHistory } from '../PurgeHistory.js';
import type { Entry, PurgeTarget, Store, Ticket, Write } from '../Store.js';
import type { MemoryBudget } from './MemoryBudget.js';
import { MemoryTable } from './MemoryTable.js';

/** The store without Redis. Each call takes effect at once, so no purge is ever half done. */
export class MemoryStore implements Store {
  readonly isShared = false;
  readonly #table: MemoryTable;
  readonly #history = new PurgeHistory(() => true);
  readonly #observers: Observers;

  constructor(budget: MemoryBudget, observers: Observers) {
    this.#table = new MemoryTable(budget);
    this.#observers = observers;
  }

  revision(): number {
    return this.#table.revision;
  }

  peek(key: string): Entry | undefined {
    return this.#table.get(key);
  }

  read(keys: readonly string[]): Promise<(Entry | undefined)[]> {
    return this.#timed('fetch', () => keys.map((key) => this.#table.get(key)));
  }

  ticket(): Ticket {
    return this.#history.ticket();
  }

  write(ticket: Ticket, writes: readonly Write[]): Promise<boolean[]> {
    const nowMs = Date.now();
    const store = ({ key, variant }: Write): boolean =>
      variant.keepUntilMs > nowMs &&
      !this.#history.voids(ticket, variant.tags) &&
      this.#table.add(key, variant, nowMs);
    return this.#timed('insert', () => writes.map(store));
  }

  purge(targets: readonly PurgeTarget[], exempt?: Ticket): Promise<number> {
    return this.#timed('purge', () => {
      if (targets.length > 0) this.#history.record(targets, exempt);
      return this.#table.purge(targets, Date.now());
    });
  }

  async purgeEventually(targets: readonly PurgeTarget[], exempt?: Ticket): Promise<void> {
    await this.purge(targets, exempt);
  }

  close(): Promise<void> {
    this.#table.clear();
    return Promise.resolve();
  }

  #timed<Result>(call: 'fetch' | 'insert' | 'purge', run: () => Result): Promise<Result> {
    const startMs = performance.now();
    const result = run();
    const durationMs = performance.now() - startMs;
    this.#observers.events.emit.storeCall?.({ store: 'memory', call, failed: false, durationMs });
    return Promise.resolve(result);
  }
}
