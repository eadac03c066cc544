import { LRUCache } from 'lru-cache';
import { ConfigError } from '../../config/ConfigError.js';
import { RequestError } from '../../request/RequestError.js';
import type { Plan } from './Plan.js';
import type { LoadedPlanner, PlannerThread } from './PlannerThread.js';
import type { Outcome } from './worker.js';

export interface PlanningOptions {
  readonly planner: PlannerThread;
  readonly planningTimeoutMs: number;
  /** How many operations may wait while one is being planned. */
  readonly planningQueueLength: number;
}

const MAX_CACHE_BYTES = 32 * 2 ** 20;
/** A refusal is kept this long, so that repeating one hard operation cannot occupy the planner. */
const REFUSAL_TTL_MS = 30_000;
const BYTES_PER_REFUSAL = 2000;
/** A reload plans at most this many operations ahead, and starts none after this time. */
const TAKE_OVER_COUNT = 200;
const TAKE_OVER_MS = 5000;

/** Caches a supergraph's plans by canonical text. Concurrent requests share one planning run. */
export class Plans {
  readonly #planner: LoadedPlanner;
  readonly #options: PlanningOptions;
  readonly #pending = new Map<string, Promise<Plan>>();
  readonly #cache = new LRUCache<string, Plan | RequestError>({
    maxSize: MAX_CACHE_BYTES,
    sizeCalculation: (outcome, text) =>
      2 * text.length + (outcome instanceof RequestError ? BYTES_PER_REFUSAL : outcome.sizeBytes),
  });
  #isClosed = false;

  constructor(
    private readonly sdl: string,
    options: PlanningOptions,
  ) {
    this.#planner = options.planner.load(sdl);
    this.#options = options;
  }

  /** Resolves once the planner is built. @throws ConfigError if it cannot be. */
  async ready(): Promise<void> {
    const problem = await this.#planner.built;
    if (problem === undefined) return;
    throw new ConfigError(`No operation can be planned on this supergraph: ${problem}`);
  }

  /**
   * Plans the operations of the generation that this one replaces, starting with `recent`, and skips
   * any that no longer has a plan. With an unchanged supergraph, it takes their plans as they are.
   */
  async takeOver(previous: Plans, recent: Iterable<string>): Promise<void> {
    const texts = [...new Set([...recent, ...previous.#plannedTexts()])];
    const isUnchanged = previous.sdl === this.sdl;
    if (isUnchanged) this.#cache.load(previous.#cache.dump().filter(([, { ttl }]) => !ttl));
    const endMs = Date.now() + TAKE_OVER_MS;
    for (const text of texts.slice(0, TAKE_OVER_COUNT)) {
      if (Date.now() >= endMs || this.#isClosed) return;
      if (this.#cache.has(text)) continue;
      const outcome = await this.#planner.plan(text, this.#options.planningTimeoutMs);
      if (outcome.kind === 'planned') this.#cache.set(text, outcome.plan);
    }
  }

  /** Throws or rejects with a RequestError. */
  planOf(text: string): Plan | Promise<Plan> {
    const known = this.#cache.get(text) ?? this.#pending.get(text);
    if (known instanceof RequestError) throw known;
    if (known) return known;
    if (this.#pending.size > this.#options.planningQueueLength) {
      const message = 'Too many new operations are waiting to be planned. Try again shortly.';
      throw RequestError.of(503, 'QUERY_PLANNING_QUEUE_FULL', message, { 'retry-after': '1' });
    }
    const pending = this.#plan(text);
    this.#pending.set(text, pending);
    return pending;
  }

  close(): void {
    this.#isClosed = true;
    this.#planner.unload();
  }

  *#plannedTexts(): Iterable<string> {
    for (const [text, outcome] of this.#cache) if (!(outcome instanceof RequestError)) yield text;
  }

  async #plan(text: string): Promise<Plan> {
    const outcome = await this.#planner.plan(text, this.#options.planningTimeoutMs);
    this.#pending.delete(text);
    if (outcome.kind === 'planned') {
      this.#cache.set(text, outcome.plan);
      return outcome.plan;
    }
    const refusal = this.#refusalFor(outcome);
    this.#cache.set(text, refusal, { ttl: REFUSAL_TTL_MS });
    throw refusal;
  }

  #refusalFor(outcome: Exclude<Outcome, { kind: 'planned' }>): RequestError {
    if (outcome.kind === 'timeout') {
      const message = `Planning the operation took more than ${this.#options.planningTimeoutMs}ms. Select less at once.`;
      return RequestError.of(504, 'QUERY_PLANNING_TIMEOUT', message);
    }
    const message = `The operation cannot be planned: ${outcome.reason.slice(0, 300)}`;
    return RequestError.of('graphql', 'QUERY_PLANNING_FAILED', message);
  }
}
