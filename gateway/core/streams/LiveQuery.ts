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
  /** The result that `onResponse` is working on. A newer one takes its place. */
  inHook: { readonly result: string } | undefined;
}

/** What a live query needs of the index that finds it by its tags. */
export interface LiveQueryIndex {
  retag(query: LiveQuery, before: readonly TagSet[], after: readonly TagSet[]): void;
  /** Called when purges have overtaken many runs in a row. */
  warnOfStarvation(query: LiveQuery): void;
}

interface EndedRun {
  readonly run: StreamRun;
  readonly outcome: RunOutcome;
  readonly cause: RunCause;
  readonly isOvertaken: () => boolean;
}

/**
 * A run waits this share of `min_interval` even after a quiet time. One purge may come in several
 * steps, and it has to count its entries before they are replaced.
 */
const SETTLE_SHARE = 0.1;
const STARVED_AFTER_RUNS = 20;
/** A client that has nothing yet gets an overtaken result after this, as a plain query would have. */
const FIRST_RESULT = { afterRuns: 3, afterMs: 1000 };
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
  #purgeCount = 0;
  /** The latest runs in a row whose results a purge overtook. */
  #overtaken: { runs: number; readonly sinceMs: number } | undefined;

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
    watcher.inHook = undefined;
    if (!this.watchers.delete(watcher) || this.watchers.size > 0) return;
    clearTimeout(this.#timer);
    this.#run?.abandon();
    this.#retag([]);
  }

  onPurge(target: PurgeTarget): void {
    if (!isEverything(target) && !isNamed(this.#tags, target)) return;
    this.#purgeCount++;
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
    this.#lastStartMs = performance.now();
    const isOvertaken = this.#watchPurges();
    const wasCutOff = this.isCutOff;
    const isRepeat = watchers.every(({ lastResult }) => lastResult !== undefined);
    const options = { collectsTags: true, needsFresh: true, isRepeat, debugs: this.request.debugs };
    // Any client would do, and one that is still here gives the subgraphs a request id in use.
    const request =
      stream.request.sharingKey === this.request.sharingKey ? stream.request : this.request;
    const run = (this.#run = new StreamRun(request, stream.facts, cause, options));
    const outcome = await run.outcome;
    if (this.watchers.size === 0) return;

    const tags = outcome.requestCache?.responsePolicy.tags;
    if (tags) this.#retag([...tags].map(([subgraph, names]) => ({ subgraph, names: [...names] })));
    if (outcome.refusal) for (const each of watchers) each.stream.end(outcome.refusal.errors);
    else if (isOvertaken()) {
      // The purge may have answered, and the next result must hold nothing from before it.
      this.#deliver(this.#impatient(watchers), { run, outcome, cause, isOvertaken: () => false });
      this.runSoon(cause === 'start' ? cause : 'purge');
    } else {
      this.#overtaken = undefined;
      this.#deliver(watchers, { run, outcome, cause, isOvertaken });
      this.#planNextRun(outcome, wasCutOff);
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
    const purgeCount = this.#purgeCount;
    return () => this.#purgeCount !== purgeCount || checks.some((check) => check());
  }

  /** Notes an overtaken run, and returns the clients who are to get its result all the same. */
  #impatient(watchers: readonly Watcher[]): readonly Watcher[] {
    const overtaken = (this.#overtaken ??= { runs: 0, sinceMs: this.#lastStartMs });
    const waitedMs = performance.now() - overtaken.sinceMs;
    if (waitedMs >= (this.settings.maxDelayMs ?? Infinity)) {
      this.#overtaken = undefined;
      return watchers;
    }
    if (++overtaken.runs === STARVED_AFTER_RUNS) this.index.warnOfStarvation(this);
    const isFirstDue = overtaken.runs >= FIRST_RESULT.afterRuns && waitedMs >= FIRST_RESULT.afterMs;
    return isFirstDue ? watchers.filter(({ lastResult }) => lastResult === undefined) : [];
  }

  /** Sends the result to each client whose last one differs. None waits for another's hook. */
  #deliver(watchers: readonly Watcher[], { run, outcome, cause, isOvertaken }: EndedRun): void {
    if (watchers.length === 0) return;
    const { data, errors, requestCache } = outcome;
    const result = printResponse(data, errors);
    const debugging = requestCache?.debugExtension();
    const purges = debugging && describePurgeTargets(this.#purges, this.#tags, debugging);
    const live = purges?.length ? { cause: 'purge', purges } : { cause };
    const payload = debugging
      ? printResponse(data, errors, { apolloCacheDebugging: debugging, live })
      : result;
    this.#purges = [];
    for (const watcher of watchers) {
      if (!this.watchers.has(watcher) || watcher.inHook?.result === result) continue;
      watcher.inHook = undefined;
      if (watcher.lastResult === result) continue;
      const prepared = watcher.stream.prepare(payload, run.context);
      if (typeof prepared === 'string') {
        send(watcher, result, prepared);
        continue;
      }
      const inHook = (watcher.inHook = { result });
      void prepared.then((own) => {
        if (watcher.inHook !== inHook) return;
        watcher.inHook = undefined;
        if (isOvertaken()) this.runSoon('purge');
        else if (own !== undefined) send(watcher, result, own);
      });
    }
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

function send(watcher: Watcher, result: string, payload: string): void {
  watcher.lastResult = result;
  watcher.stream.send(payload);
}

function isEverything({ subgraph, tag }: PurgeTarget): boolean {
  return subgraph === undefined && tag === undefined;
}
