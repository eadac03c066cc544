import type { Observers } from '../Observers.js';
import { PurgeHistory } from '../PurgeHistory.js';
import type { Entry, Parts, PurgeTarget, Store, Ticket, Write } from '../Store.js';
import type { MemoryBudget } from './MemoryBudget.js';
import { MemoryTable } from './MemoryTable.js';

/** A fetch is refused if more targets than half of this are purged while it runs. */
const MAX_REMEMBERED_TARGETS = 100_000;

/** The store without Redis. Each call takes effect at once, so no purge is ever half done. */
export class MemoryStore implements Store {
  readonly isShared = false;
  readonly holdsFormat1 = false;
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

  peek(key: string, part?: string): Entry | undefined {
    return this.#table.get(key, part);
  }

  read(keys: readonly string[], parts?: Parts): Promise<(Entry | undefined)[]> {
    return this.#timed('fetch', () => keys.map((key, at) => this.#table.get(key, parts?.[at])));
  }

  readFormat1(keys: readonly string[]): Promise<undefined[]> {
    return Promise.resolve(keys.map(() => undefined));
  }

  ticket(): Ticket {
    return this.#history.ticket();
  }

  write(ticket: Ticket, writes: readonly Write[]): Promise<boolean[]> {
    const nowMs = Date.now();
    const store = (write: Write): boolean =>
      write.variant.keepUntilMs > nowMs &&
      !this.#history.voids(ticket, write.variant.tags) &&
      this.#table.add(write, nowMs);
    return this.#timed('insert', () => writes.map(store));
  }

  purge(targets: readonly PurgeTarget[], exempt?: Ticket): Promise<number> {
    return this.#timed('purge', () => {
      const history = this.#history;
      const atMs = Date.now();
      for (const target of targets) {
        history.record(target, history.position + 1, atMs);
        if (exempt) history.exempt(exempt, target, history.position);
      }
      if (history.size > MAX_REMEMBERED_TARGETS) {
        history.raiseFloor(history.position - MAX_REMEMBERED_TARGETS / 2);
      }
      this.#observers.events.emit.purgeApplied?.({ targets });
      return this.#table.purge(targets, atMs);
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
