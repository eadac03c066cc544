import { randomUUID } from 'node:crypto';
import type { Events } from '../../events/Events.js';
import type { Script, ScriptArguments } from '../../redis/Script.js';
import type { MemoryTable } from '../memory/MemoryTable.js';
import { PurgeHistory } from '../PurgeHistory.js';
import { shortTag } from '../shortTag.js';
import type { PurgeTarget } from '../Store.js';
import type { Commands, Purpose } from './Commands.js';
import { OWN_NAME_PREFIX } from './format1/lua/bridge.js';
import { LEASE_MS } from './lease.js';
import { FOLLOW, type FollowReply, type Format1State, LEAVE } from './lua/logScripts.js';
import { oneAtATime } from './oneAtATime.js';

/** Shorter than the lease, since no two clocks run at quite the same rate. */
const TRUST_MS = LEASE_MS * 0.9;

type TargetMember = [subgraph: string | null, tag: string | null, soft?: 1];

/** A member of the log is one target, or the record of a whole purge by an instance of format 1. */
type LogMember = TargetMember | ['begin', id: number, purge: LoggedTargets];

interface LoggedTargets {
  readonly atMs: number;
  readonly targets: readonly PurgeTarget[];
}

export function logMemberOf({ subgraph, tag, soft }: PurgeTarget): string {
  return JSON.stringify(soft ? [subgraph, shortTag(tag), 1] : [subgraph, shortTag(tag)]);
}

function purgeOf(member: LogMember, softAtMs: number): LoggedTargets {
  if (typeof member[2] === 'object') return member[2];
  const [subgraph, tag, soft] = member;
  const target = { subgraph: subgraph ?? undefined, tag: tag ?? undefined, soft: soft === 1 };
  return { targets: [target], atMs: soft ? softAtMs : Date.now() };
}

/** Mirrors the purge log under a lease, and applies it to this instance's memory. */
export class LogFollower {
  readonly history = new PurgeHistory(() => this.isUpToDate());
  epoch = '';
  format1: Format1State = 'absent';
  /** False if the server does not say who it is, so that a failover can go unnoticed. */
  hasRunId: boolean | undefined;
  /** Set while this instance holds a purge that it could not log, and so may read nothing. */
  isSuspended = false;

  /** Resolves once every purge that was in the log at the call has been applied. */
  readonly catchUp = oneAtATime(() => this.#follow());

  readonly #instance = OWN_NAME_PREFIX + randomUUID();
  readonly #redis: Commands;
  readonly #table: MemoryTable;
  readonly #events: Events;
  /** The head of the log in its latest reply, even if pages are still to come. */
  #head = 0;
  /** How much of the log of format 1 the applied purges cover. */
  #format1Cursor = '';
  #trustedUntilMs = 0;
  #hasLeft = false;

  constructor(redis: Commands, table: MemoryTable, events: Events) {
    this.#events = events;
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

  /** Runs a script on the log. What this instance has seen lets it notice that the log went back. */
  onLog<Reply>(purpose: Purpose, script: Script, args: ScriptArguments = []): Promise<Reply> {
    const { keyspace, settings } = this.#redis;
    const keepsEntries = Number(settings.keepsEntriesAfterFailover);
    const known = [keepsEntries, randomUUID(), this.epoch, this.#head];
    return this.#redis.run(purpose, script, keyspace.log, [...known, ...args]);
  }

  /** Gives up the lease, so that no purge waits for this instance. */
  async leave(): Promise<void> {
    this.#hasLeft = true;
    this.#trustedUntilMs = 0;
    // A renewal that is under way would otherwise bring the lease back.
    await this.catchUp();
    const { log } = this.#redis.keyspace;
    await this.#redis.run('maintenance', LEAVE, log, [this.#instance]).catch(() => undefined);
  }

  async #follow(): Promise<void> {
    for (let isDone = false; !isDone && !this.#hasLeft;) {
      const askedAtMs = performance.now();
      const args = [this.#instance, this.history.position, this.#format1Cursor];
      isDone = this.#accept(await this.onLog<FollowReply>('maintenance', FOLLOW, args), askedAtMs);
    }
  }

  /** Returns false if there are more pages. */
  #accept(reply: FollowReply, askedAtMs: number): boolean {
    if (this.#hasLeft) return true;
    const [epoch, head, floor, isContinuous, isLastPage, page, format1, cursor, hasRunId] = reply;
    const hasMoved =
      !isContinuous || head !== this.history.position || cursor !== this.#format1Cursor;
    // If a member cannot be read this stays so, and the next reply starts us afresh.
    this.epoch = '';
    this.#trustedUntilMs = 0;
    if (!isContinuous) {
      this.history.forget();
      this.#table.clear();
      this.#format1Cursor = '';
      this.#events.emit.purgeApplied?.({ targets: [{}] });
    }
    for (const [member, position, atMs] of page) {
      this.#apply(JSON.parse(member) as LogMember, Number(position), Number(atMs));
    }
    this.history.raiseFloor(floor);
    this.epoch = epoch;
    this.#head = head;
    this.hasRunId = hasRunId === 1;
    // A target that was purged again has moved to a later page, so no page but the last is whole.
    if (!isLastPage) return false;

    this.history.position = head;
    this.#format1Cursor = cursor;
    this.format1 = format1;
    this.#trustedUntilMs = askedAtMs + TRUST_MS;
    // Purges are waiting to hear that we have got this far.
    if (hasMoved) this.wake();
    return true;
  }

  #apply(member: LogMember, position: number, softAtMs: number): void {
    const { targets, atMs } = purgeOf(member, softAtMs);
    for (const target of targets) this.history.record(target, position, atMs);
    this.#table.purgeUncounted(targets, Math.min(atMs, Date.now()));
    this.#events.emit.purgeApplied?.({ targets });
  }
}
