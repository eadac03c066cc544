import { randomUUID } from 'node:crypto';
import type { MemoryTable } from '../memory/MemoryTable.js';
import { PurgeHistory } from '../PurgeHistory.js';
import type { PurgeTarget, Ticket } from '../Store.js';
import { FOLLOW, LEASE_MS, LEAVE, type FollowReply } from './lua/logScripts.js';
import { oneAtATime } from './oneAtATime.js';
import type { ScriptRunner } from './ScriptRunner.js';

/** Shorter than the lease, since no two clocks run at quite the same rate. */
const TRUST_MS = LEASE_MS * 0.9;

export interface LoggedPurge {
  /** Chosen by the instance that purges, so that a command which runs twice is one purge. */
  readonly name: string;
  readonly atMs: number;
  readonly targets: readonly PurgeTarget[];
}

type LogRecord = ['begin', id: number, purge: LoggedPurge] | ['done', id: number];

/** Follows the purge log under a lease, and applies it to this instance's memory and tickets. */
export class LogFollower {
  readonly history = new PurgeHistory(() => this.isUpToDate());
  /** By the name of one of this instance's own purges, the ticket that it does not void. */
  readonly exemptions = new Map<string, Ticket>();
  epoch = '';
  position = 0;
  /** Set while this instance holds a purge that it could not log, and so may read nothing. */
  isSuspended = false;

  /** Resolves once every record that was in the log at the call has been applied. */
  readonly catchUp = oneAtATime(() => this.#follow());

  readonly #instance = randomUUID();
  readonly #running = new Map<number, LoggedPurge>();
  readonly #redis: ScriptRunner;
  readonly #table: MemoryTable;
  #trustedUntilMs = 0;
  #hasLeft = false;

  constructor(redis: ScriptRunner, table: MemoryTable) {
    this.#redis = redis;
    this.#table = table;
  }

  /**
   * Whether every purge that has resolved anywhere has been applied here. A timer could not stand
   * in for the clock: a process that was paused may read a request before its timers run.
   */
  isUpToDate(): boolean {
    return performance.now() < this.#trustedUntilMs && !this.isSuspended;
  }

  /** Catches up in the background. The breaker hears of a failure. */
  wake(): void {
    this.catchUp().catch(() => undefined);
  }

  /** Gives up the lease, so that no purge waits for this instance. */
  async leave(): Promise<void> {
    this.#hasLeft = true;
    this.#trustedUntilMs = 0;
    // A renewal that is under way would otherwise bring the lease back.
    await this.catchUp();
    await this.#redis.onLog('maintenance', LEAVE, [this.#instance]).catch(() => undefined);
  }

  async #follow(): Promise<void> {
    if (this.#hasLeft) return;
    const askedAtMs = performance.now();
    const args = [this.#instance, this.epoch, this.position];
    const reply = await this.#redis.onLog<FollowReply>('maintenance', FOLLOW, args);
    this.#accept(reply, askedAtMs);
  }

  #accept([epoch, head, isContinuous, records]: FollowReply, askedAtMs: number): void {
    if (this.#hasLeft) return;
    // If a record cannot be read this stays so, and the next reply starts us afresh.
    this.epoch = '';
    this.#trustedUntilMs = 0;
    if (!isContinuous) {
      this.#running.clear();
      this.history.forget();
      this.#table.clear();
    }
    for (const record of records) this.#apply(JSON.parse(record) as LogRecord);
    this.epoch = epoch;
    this.position = head;
    this.#trustedUntilMs = askedAtMs + TRUST_MS;
    // Purges are waiting to hear that we have got this far.
    if (records.length > 0 || !isContinuous) this.wake();
  }

  #apply(record: LogRecord): void {
    const id = record[1];
    if (record[0] === 'begin') {
      this.#running.set(id, record[2]);
      this.history.begin(id, record[2].targets);
      return;
    }
    const purge = this.#running.get(id);
    if (!purge) throw new Error('the purge log is corrupt');
    this.#running.delete(id);
    this.history.end(id, this.exemptions.get(purge.name));
    this.#table.purgeUncounted(purge.targets, Math.min(purge.atMs, Date.now()));
  }
}
