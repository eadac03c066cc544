import { LRUCache } from 'lru-cache';
import { RequestError } from '../../request/RequestError.js';
import type { Plan } from './Plan.js';
import type { PlannerThread } from './PlannerThread.js';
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

/** Caches a supergraph's plans by canonical text. Concurrent requests share one planning run. */
export class Plans {
  readonly #graph: number;
  readonly #options: PlanningOptions;
  readonly #pending = new Map<string, Promise<Plan>>();
  readonly #cache = new LRUCache<string, Plan | RequestError>({
    maxSize: MAX_CACHE_BYTES,
    sizeCalculation: (outcome, text) =>
      2 * text.length + (outcome instanceof RequestError ? BYTES_PER_REFUSAL : outcome.sizeBytes),
  });

  constructor(sdl: string, options: PlanningOptions) {
    this.#graph = options.planner.load(sdl);
    this.#options = options;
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
    this.#options.planner.unload(this.#graph);
  }

  async #plan(text: string): Promise<Plan> {
    const outcome = await this.#options.planner.plan(
      this.#graph,
      text,
      this.#options.planningTimeoutMs,
    );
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
