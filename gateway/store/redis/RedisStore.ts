import type { RedisSettings } from '../../config/Settings.js';
import type { EventMap } from '../../events/EventMap.js';
import { describeRedis } from '../../redis/describeRedis.js';
import { StoreUnavailable } from '../../request/StoreUnavailable.js';
import type { MemoryBudget } from '../memory/MemoryBudget.js';
import { MemoryTable } from '../memory/MemoryTable.js';
import type { Observers } from '../Observers.js';
import type { Entry, Parts, PurgeTarget, Store, Ticket, Write } from '../Store.js';
import type { RedisStatus } from '../Stores.js';
import { CircuitBreaker } from './CircuitBreaker.js';
import { Commands } from './Commands.js';
import type { Connection } from './Connection.js';
import { Format1 } from './format1/Format1.js';
import { LogFollower } from './LogFollower.js';
import { PurgeBacklog } from './PurgeBacklog.js';
import { Purger, type StartedPurge } from './Purger.js';
import { Reader, type ReadResult } from './Reader.js';
import { RecordIndex } from './RecordIndex.js';
import { Sweeper } from './Sweeper.js';
import { Upkeep } from './Upkeep.js';
import { Writer } from './Writer.js';

const FLOOR_WARNING_INTERVAL_MS = 3_600_000;

/** One Redis and namespace, with this instance's memory tier in front. */
export class RedisStore implements Store {
  readonly isShared = true;
  /** Resolves after the first attempt to connect, even if that failed. Rejects only for `required_to_start`. */
  readonly ready: Promise<void>;
  readonly #name: string;
  readonly #connection: Connection;
  readonly #observers: Observers;
  readonly #table: MemoryTable;
  readonly #follower: LogFollower;
  readonly #reader: Reader;
  readonly #writer: Writer;
  readonly #purger: Purger;
  readonly #upkeep: Upkeep;
  readonly #breaker = new CircuitBreaker({
    probe: () => this.#upkeep.probe(),
    onChange: (cause) => this.#onHealthChange(cause),
  });
  readonly #backlog = new PurgeBacklog({
    purge: (targets) => this.#purgeUncounted(targets),
    onChange: (isEmpty) => (this.#follower.isSuspended = !isEmpty),
  });
  #hasAttempted = false;
  #hasWarned: boolean;
  #nextFloorWarningMs = 0;

  constructor(
    settings: RedisSettings,
    connection: Connection,
    budget: MemoryBudget,
    observers: Observers,
  ) {
    const redis = new Commands(settings, connection, () => void this.#breaker.suspect());
    this.#name = describeRedis(settings);
    this.#connection = connection;
    // An operator who keeps entries through a failover has already accepted what the warning says.
    this.#hasWarned = settings.keepsEntriesAfterFailover;
    this.#observers = observers;
    this.#table = new MemoryTable(budget);
    this.#follower = new LogFollower(redis, this.#table, observers.events);
    const format1 = new Format1(redis);
    const index = new RecordIndex(redis);
    const sweeper = new Sweeper(redis, index, this.#follower.history);
    this.#reader = new Reader(redis, this.#follower, this.#table, format1, () =>
      this.#warnOfFloor(),
    );
    this.#writer = new Writer(redis, this.#follower, this.#table, index);
    this.#purger = new Purger(redis, this.#follower, sweeper, format1);
    this.#upkeep = new Upkeep(redis, this.#follower, sweeper, format1);
    const { channel } = redis.keyspace;
    connection.subscribe(channel, {
      onMessage: () => this.#follower.wake(),
      onRefusal: (reason) => this.#warnOfChannel(channel, reason),
    });
    this.ready = this.#join(settings.requiredToStart);
  }

  get holdsFormat1(): boolean {
    return this.#follower.format1 === 'present';
  }

  revision(): number | undefined {
    return this.#follower.isUpToDate() ? this.#table.revision : undefined;
  }

  peek(key: string, part?: string): Entry | undefined {
    const entry = this.#table.get(key, part);
    return entry !== undefined && this.#follower.isUpToDate() ? entry : undefined;
  }

  read(keys: readonly string[], parts?: Parts, subgraph?: string): Promise<(Entry | undefined)[]> {
    return this.#read(keys, subgraph, () => this.#reader.read(keys, parts));
  }

  readFormat1(keys: readonly string[], subgraph?: string): Promise<(Entry | undefined)[]> {
    if (!this.holdsFormat1) return Promise.resolve(keys.map(() => undefined));
    return this.#read(keys, subgraph, () => this.#reader.readFormat1(keys));
  }

  ticket(): Ticket {
    return this.#follower.history.ticket();
  }

  async write(ticket: Ticket, writes: readonly Write[], subgraph?: string): Promise<boolean[]> {
    const startMs = performance.now();
    const [stored, code] = this.#isUsable()
      ? await this.#writer.write(ticket, writes)
      : [writes.map(() => false), 'NO_STORAGE' as const];
    this.#report('insert', startMs, { failed: code !== undefined, code, subgraph });
    return stored;
  }

  async purge(targets: readonly PurgeTarget[]): Promise<number> {
    if (targets.length === 0) return 0;
    return this.#purge(targets, undefined, async (purge) => {
      const [count] = await Promise.all([purge.sweep(), purge.confirmed]);
      return count;
    });
  }

  async purgeEventually(targets: readonly PurgeTarget[], exempt?: Ticket): Promise<void> {
    if (targets.length === 0) return;
    if (this.#breaker.isOpen) this.#backlog.add(targets);
    else await this.#purgeUncounted(targets, exempt).catch(() => this.#backlog.add(targets));
    // Nothing is read from the store until the backlog is empty, so here the purge has taken effect.
    if (this.#follower.isSuspended) this.#observers.events.emit.purgeApplied?.({ targets });
  }

  status(): RedisStatus {
    const isHealthy = this.#hasAttempted && !this.#breaker.isOpen;
    return { name: this.#name, isHealthy, latencyMs: this.#upkeep.latencyMs };
  }

  async close(): Promise<void> {
    this.#upkeep.stop();
    this.#breaker.stop();
    const lost = await this.#backlog.close();
    if (lost > 0) {
      this.#observers.log.error('response-caching-log', {
        message: `Purges of ${lost} tags never reached Redis at ${this.#name}. Purge everything once it is back.`,
        store: this.#name,
      });
    }
    await this.#follower.leave();
    this.#connection.close();
    this.#table.clear();
  }

  async #join(isRequired: boolean): Promise<void> {
    await this.#connection.attempted;
    await Promise.all([this.#breaker.probeNow(), this.#upkeep.sampleLatency()]);
    const { cause } = this.#breaker;
    this.#hasAttempted = true;
    this.#upkeep.start();
    if (cause && isRequired) {
      const problem = `Cannot use Redis at ${this.#name} (${cause.message})`;
      throw new StoreUnavailable(`${problem}, and redis.required_to_start is set.`, { cause });
    }
    if (cause) this.#onHealthChange(cause);
    else this.#warnOfUnknownServer();
  }

  #warnOfUnknownServer(): void {
    if (this.#follower.hasRunId !== false || this.#hasWarned) return;
    this.#hasWarned = true;
    const message =
      `Redis at ${this.#name} does not tell scripts its run_id. Caching and purges work, but only ` +
      'a running gateway can notice that a failover or restart has lost a purge. Purge everything ' +
      'if Redis went back in time while all gateways were down.';
    this.#observers.log.warn('response-caching-log', { message, store: this.#name });
  }

  #warnOfChannel(channel: string, reason: string): void {
    const message =
      `Redis at ${this.#name} refuses the channel ${channel} (${reason}). Purges still work, but are ` +
      'slower, because this instance must poll for them. Give the user the right to that channel.';
    this.#observers.log.warn('response-caching-log', { message, store: this.#name });
  }

  #warnOfFloor(): void {
    if (Date.now() < this.#nextFloorWarningMs) return;
    this.#nextFloorWarningMs = Date.now() + FLOOR_WARNING_INTERVAL_MS;
    const message =
      `The purge log in Redis at ${this.#name} is full, so entries older than its oldest purge miss ` +
      'before their lifetime ends. To keep them longer, purge fewer different tags and entities.';
    this.#observers.log.warn('response-caching-log', { message, store: this.#name });
  }

  async #read(
    keys: readonly string[],
    subgraph: string | undefined,
    read: () => Promise<ReadResult>,
  ): Promise<(Entry | undefined)[]> {
    const startMs = performance.now();
    const [entries, code] = this.#isUsable()
      ? await read()
      : [keys.map(() => undefined), 'NO_STORAGE' as const];
    this.#report('fetch', startMs, { failed: code !== undefined, code, subgraph });
    return entries;
  }

  #isUsable(): boolean {
    return this.#hasAttempted && !this.#breaker.isOpen && !this.#follower.isSuspended;
  }

  #purgeUncounted(targets: readonly PurgeTarget[], exempt?: Ticket): Promise<void> {
    // What a failed sweep leaves behind is dead already, and expires.
    return this.#purge(targets, exempt, async (purge) => {
      await purge.confirmed;
      purge.sweep().catch(() => undefined);
    });
  }

  async #purge<Result>(
    targets: readonly PurgeTarget[],
    exempt: Ticket | undefined,
    conclude: (purge: StartedPurge) => Promise<Result>,
  ): Promise<Result> {
    const startMs = performance.now();
    try {
      if (!this.#hasAttempted) await this.#connection.attempted;
      const result = await conclude(await this.#purger.start(targets, exempt));
      this.#report('purge', startMs, { failed: false });
      // Redis is evidently back, and whoever purged expects the cache to work.
      if (this.#breaker.isOpen) await this.#breaker.probeNow();
      return result;
    } catch (cause) {
      this.#report('purge', startMs, { failed: true });
      const reason = cause instanceof Error ? cause.message : String(cause);
      const problem = `Redis at ${this.#name} did not confirm the purge (${reason}).`;
      const message = `The purge could not be confirmed, so send it again. ${problem}`;
      throw new StoreUnavailable(message, { cause });
    }
  }

  #onHealthChange(cause: Error | undefined): void {
    if (!this.#hasAttempted) return;
    const message = cause
      ? `Redis at ${this.#name} is unavailable (${cause.message}). Until it is back, queries go to the subgraphs and purges fail.`
      : `Redis at ${this.#name} is back. Caching resumes.`;
    // Both are warnings, so that whoever sees the first also sees the second.
    this.#observers.log.warn('response-caching-log', { message, store: this.#name });
    if (!cause) this.#warnOfUnknownServer();
  }

  #report(
    call: 'fetch' | 'insert' | 'purge',
    startMs: number,
    outcome: Pick<EventMap['storeCall'], 'failed' | 'code' | 'subgraph'>,
  ): void {
    const { emit } = this.#observers.events;
    emit.storeCall?.({
      store: this.#name,
      call,
      durationMs: performance.now() - startMs,
      ...outcome,
    });
  }
}
