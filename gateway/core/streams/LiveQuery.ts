// A live query runs again when a purge names one of the tags that its last result was made from, or
// when the first of its entries expires. The entity cache then fetches only what has died.
import { describePurgeTargets } from '../../cache/debug/describePurgeTargets.js';
import type { LiveQuerySettings } from '../../config/Settings.js';
import { isNamed, type PurgeTarget, type Store, type TagSet } from '../../store/Store.js';
import { MAX_TIMER_MS } from '../../util/timers.js';
import { printResponse } from '../responses/PlanRunner.js';
import type { ClientStream } from './ClientStream.js';
import type { StreamRequest } from './StreamRequest.js';
import { type RunCause, type RunOutcome, StreamRun } from './StreamRun.js';

/** One client of a live query. It keeps its last result through a reload, so that none is repeated. */
export interface Watcher {
  readonly stream: ClientStream;
  lastResult: string | undefined;
}

/** What a live query needs of the index that finds it by its tags. */
export interface LiveQueryIndex {
  retag(query: LiveQuery, before: readonly TagSet[], after: readonly TagSet[]): void;
  /** Called when purges have overtaken many runs in a row. */
  warnOfStarvation(query: LiveQuery): void;
}

/**
 * A run waits this share of `min_interval` even after a quiet time. One purge may come in several
 * steps, and it has to count its entries before they are replaced.
 */
const SETTLE_SHARE = 0.1;
const STARVED_AFTER_RUNS = 20;
const MAX_DESCRIBED_PURGES = 20;

/** One result that is kept up to date, for all the clients that have the same sharing key. */
export class LiveQuery {
  readonly watchers = new Set<Watcher>();
  /** The stores in which the plan's subgraphs are cached. */
  readonly #stores: readonly Store[];
  #tags: readonly TagSet[] = [];
  /** The purges since the last result, for the debugger. */
  #purges: PurgeTarget[] = [];
  /** Times here are by `performance.now()`, which no change of the wall clock moves. */
  #next: { readonly atMs: number; readonly cause: RunCause } | undefined;
  #timer: NodeJS.Timeout | undefined;
  #run: StreamRun | undefined;
  #lastStartMs = -Infinity;
  #wasPurgedInRun = false;
  #overtakenRuns = 0;

  constructor(
    readonly request: StreamRequest,
    private readonly settings: LiveQuerySettings,
    private readonly index: LiveQueryIndex,
  ) {
    const { generation, executable } = request;
    this.#stores = [...new Set(executable.subgraphs.map((name) => generation.stores.of(name)))];
  }

  /** True while this instance has lost a Redis of the query, and so hears of no purge. */
  get isCutOff(): boolean {
    return this.#stores.some((store) => store.revision() === undefined);
  }

  /** A new client needs a run that began after its request, as it would for a plain query. */
  add(watcher: Watcher): void {
    this.watchers.add(watcher);
    this.#runAt(performance.now(), 'start');
  }

  remove(watcher: Watcher): void {
    if (!this.watchers.delete(watcher) || this.watchers.size > 0) return;
    clearTimeout(this.#timer);
    this.#run?.abandon();
    this.#retag([]);
  }

  onPurge(target: PurgeTarget): void {
    if (!isEverything(target) && !isNamed(this.#tags, target)) return;
    this.#wasPurgedInRun = true;
    if (this.request.debugs && this.#purges.length < MAX_DESCRIBED_PURGES)
      this.#purges.push(target);
    this.runSoon('purge');
  }

  runSoon(cause: RunCause): void {
    const { minIntervalMs } = this.settings;
    const settledMs = performance.now() + minIntervalMs * SETTLE_SHARE;
    this.#runAt(Math.max(settledMs, this.#lastStartMs + minIntervalMs), cause);
  }

  /** The earliest wish wins. During a run it is only noted. */
  #runAt(atMs: number, cause: RunCause): void {
    if (this.#next && this.#next.atMs <= atMs) return;
    this.#next = { atMs, cause };
    if (!this.#run) this.#setTimer();
  }

  #setTimer(): void {
    clearTimeout(this.#timer);
    if (!this.#next || this.watchers.size === 0) return;
    const { atMs, cause } = this.#next;
    const delayMs = Math.min(Math.max(atMs - performance.now(), 0), MAX_TIMER_MS);
    this.#timer = setTimeout(() => void this.#refresh(cause), delayMs);
  }

  async #refresh(cause: RunCause): Promise<void> {
    const watchers = [...this.watchers];
    const stream = watchers[0]?.stream;
    if (!stream) return;
    this.#next = undefined;
    this.#wasPurgedInRun = false;
    this.#lastStartMs = performance.now();
    const isOvertaken = this.#watchPurges();
    const wasCutOff = this.isCutOff;
    const options = { collectsTags: true, needsFresh: true, debugs: this.request.debugs };
    // Any client would do, and one that is still here gives the subgraphs a request id in use.
    const request =
      stream.request.sharingKey === this.request.sharingKey ? stream.request : this.request;
    const run = (this.#run = new StreamRun(request, stream.facts, cause, options));
    const outcome = await run.outcome;
    if (this.watchers.size === 0) return;

    const tags = outcome.requestCache?.responsePolicy.tags;
    if (tags) this.#retag([...tags].map(([subgraph, names]) => ({ subgraph, names: [...names] })));
    if (outcome.refusal) for (const each of watchers) each.stream.end(outcome.refusal.errors);
    else if (await this.#deliver(watchers, run, outcome, cause, isOvertaken)) {
      this.#overtakenRuns = 0;
      this.#planNextRun(outcome, wasCutOff);
    } else {
      if (++this.#overtakenRuns === STARVED_AFTER_RUNS) this.index.warnOfStarvation(this);
      this.runSoon(cause === 'start' ? cause : 'purge');
    }
    this.#run = undefined;
    this.#setTimer();
  }

  /** Returns a check of whether a purge since now may have named the result. */
  #watchPurges(): () => boolean {
    const { stores } = this.request.generation;
    const checks = this.#stores.map((store) => {
      const ticket = store.ticket();
      const wasUpToDate = ticket.isLatest();
      const tags = (): TagSet[] =>
        this.#tags.filter(({ subgraph }) => stores.of(subgraph) === store);
      // While Redis is down nothing is read from the store, and only known purges can be heeded.
      return () =>
        !ticket.isLatest() && (wasUpToDate ? !ticket.isCurrent(tags()) : ticket.isPurged(tags));
    });
    return () => this.#wasPurgedInRun || checks.some((check) => check());
  }

  /**
   * Sends the result to each client whose last one differs. Resolves to false if a purge has overtaken
   * it, because the purge may have answered, and the next result must hold nothing from before it.
   */
  async #deliver(
    watchers: readonly Watcher[],
    run: StreamRun,
    { data, errors, requestCache }: RunOutcome,
    cause: RunCause,
    isOvertaken: () => boolean,
  ): Promise<boolean> {
    if (isOvertaken()) return false;
    const result = printResponse(data, errors);
    const debugging = requestCache?.debugExtension();
    const purges = debugging && describePurgeTargets(this.#purges, this.#tags, debugging);
    const live = purges?.length ? { cause: 'purge', purges } : { cause };
    const payload = debugging
      ? printResponse(data, errors, { apolloCacheDebugging: debugging, live })
      : result;
    const behind = watchers.filter((each) => this.watchers.has(each) && each.lastResult !== result);
    const preparing = behind.map(({ stream }) => stream.prepare(payload, run.context));
    const isHooked = preparing.some((each) => typeof each !== 'string');
    const prepared = isHooked ? await Promise.all(preparing.map(async (each) => each)) : preparing;
    if (isHooked && isOvertaken()) return false;
    behind.forEach((watcher, index) => {
      const own = prepared[index];
      if (typeof own !== 'string' || !this.watchers.has(watcher)) return;
      watcher.lastResult = result;
      watcher.stream.send(own);
    });
    this.#purges = [];
    return true;
  }

  /** What was not cached is polled. So is a result from a Redis outage, since purges fail meanwhile. */
  #planNextRun({ requestCache }: RunOutcome, wasCutOff: boolean): void {
    const { minIntervalMs, pollIntervalMs } = this.settings;
    const policy = requestCache?.responsePolicy;
    const earliestMs = this.#lastStartMs + minIntervalMs;
    // A timer may fire a little early, and would then find the entry still fresh.
    const expiryMs = (policy?.nextExpiryMs ?? Infinity) - Date.now() + performance.now() + 2;
    if (expiryMs < Infinity) this.#runAt(Math.max(expiryMs, earliestMs), 'expiry');
    if (wasCutOff || !policy?.isWhollyCached)
      this.#runAt(Math.max(performance.now() + pollIntervalMs, earliestMs), 'poll');
  }

  #retag(tags: readonly TagSet[]): void {
    this.index.retag(this, this.#tags, tags);
    this.#tags = tags;
  }
}

function isEverything({ subgraph, tag }: PurgeTarget): boolean {
  return subgraph === undefined && tag === undefined;
}
