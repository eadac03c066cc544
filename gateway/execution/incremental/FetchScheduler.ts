import type { Fetcher, JoinCheck } from '../../request/Fetcher.js';
import type { Fetch } from '../planning/Plan.js';
import type { PlanRun } from '../run/PlanRun.js';
import { ReplayingFetcher } from '../run/ReplayingFetcher.js';
import type { FetchDependencies } from './FetchDependencies.js';

export interface SchedulerOptions {
  readonly dependencies: FetchDependencies;
  readonly fetcher: Fetcher;
  /** Absent if joined fetches need no check. */
  readonly joins: JoinCheck | undefined;
  readonly newRun: (fetcher: Fetcher, joins?: JoinCheck) => PlanRun;
  /** Throws if the request has failed, which stops further fetches. */
  readonly checkRequest: () => void;
}

/** Starts each fetch of one request as soon as those that it depends on have ended. */
export class FetchScheduler {
  /** A join conflict replaces this with a new run. */
  run: PlanRun;
  readonly #options: SchedulerOptions;
  readonly #replaying: ReplayingFetcher | undefined;
  readonly #admitted: Fetch[] = [];
  #waiting = new Set<Fetch>();
  #ended = new Set<Fetch>();
  /** The fetches whose data the client has been sent. */
  readonly #delivered = new Set<Fetch>();
  /** This includes the fetches of a run that has been replaced. */
  readonly #inFlight = new Set<Promise<unknown>>();
  #failure: { readonly error: unknown } | undefined;
  #wake: (() => void) | undefined;

  constructor(options: SchedulerOptions) {
    const { fetcher, joins } = options;
    this.#options = options;
    this.#replaying = joins && new ReplayingFetcher(fetcher, joins);
    this.run = options.newRun(this.#replaying ?? fetcher, joins);
  }

  /** True once every fetch that was admitted has ended. */
  get isIdle(): boolean {
    return this.#ended.size === this.#admitted.length;
  }

  /** Lets these fetches run. Each must come after those that it depends on. */
  admit(fetches: readonly Fetch[]): void {
    this.#admitted.push(...fetches);
    for (const fetch of fetches) this.#waiting.add(fetch);
    this.#advance();
  }

  /** True if the result holds the data of these fetches, and of all that has been delivered. */
  haveEnded(fetches: Iterable<Fetch>): boolean {
    return [...fetches, ...this.#delivered].every((fetch) => this.#ended.has(fetch));
  }

  /** Keeps the results of these fetches in a new run, so that later payloads fit the earlier ones. */
  markDelivered(fetches: Iterable<Fetch>): void {
    for (const fetch of fetches) {
      this.#delivered.add(fetch);
      this.#replaying?.pin(fetch.operation);
    }
  }

  /**
   * Calls `take` as soon as `isReady`, with nothing in between that could replace the run. Rejects if
   * the request fails first. There may be one call at a time.
   */
  async when<Result>(isReady: () => boolean, take: () => Result): Promise<Result> {
    for (;;) {
      if (this.#failure) throw this.#failure.error;
      if (isReady()) return take();
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
  }

  /** Starts no further fetch, and resolves once those under way have ended. */
  async stop(): Promise<void> {
    this.#failure ??= { error: new Error('The response has ended.') };
    await Promise.all(this.#inFlight);
  }

  #advance(): void {
    try {
      if (!this.#failure) this.#startReady();
    } catch (error) {
      this.#failure = { error };
    }
    this.#wake?.();
  }

  #startReady(): void {
    const { dependencies, checkRequest } = this.#options;
    checkRequest();
    for (const fetch of this.#waiting) {
      if (!dependencies.before(fetch).every((other) => this.#ended.has(other))) continue;
      this.#waiting.delete(fetch);
      this.#start(fetch);
    }
    checkRequest();
    if (this.run.graph.hasJoinConflict) this.#restart();
  }

  #start(fetch: Fetch): void {
    const ended = this.#ended;
    const progress = this.run.run(fetch);
    if (!progress) {
      ended.add(fetch);
      return;
    }
    const settle = (): void => {
      this.#inFlight.delete(settled);
      ended.add(fetch);
      this.#advance();
    };
    const settled = progress.then(settle, (error: unknown) => {
      this.#failure ??= { error };
      settle();
    });
    this.#inFlight.add(settled);
  }

  /** Runs the plan again. Only the joined fetches that came from the cache are really repeated. */
  #restart(): void {
    const { fetcher, joins, newRun } = this.#options;
    joins?.refetch();
    this.run = newRun(this.#replaying ?? fetcher);
    this.#waiting = new Set(this.#admitted);
    this.#ended = new Set();
    this.#startReady();
  }
}
