import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { SubgraphSettings } from '../../config/Settings.js';
import type { Events } from '../../events/Events.js';
import type { SubgraphOutcome } from '../callSubgraph.js';
import { SubgraphFailure } from '../Subgraph.js';
import type { CircuitBreaker } from './CircuitBreaker.js';
import { RetryBudget } from './RetryBudget.js';

export interface ShaperOptions {
  readonly name: string;
  readonly settings: Pick<SubgraphSettings, 'retry' | 'rateLimit' | 'timeoutMs'>;
  readonly circuitBreaker?: CircuitBreaker | undefined;
  readonly events: Events;
}

const RETRIED_STATUSES = new Set([429, 502, 503, 504]);

/** Decides whether a call to a subgraph is made, and made again: the breaker, the rate limit and retries. */
export class TrafficShaper {
  readonly #budget = new RetryBudget();
  readonly #closed = new AbortController();
  #intervalStartMs = -Infinity;
  #callsInInterval = 0;

  /** Gives nothing if the settings leave nothing to decide, so that such calls cost no more. */
  static for(options: ShaperOptions): TrafficShaper | undefined {
    const { settings, circuitBreaker } = options;
    const isNeeded = settings.retry.attempts > 1 || (settings.rateLimit ?? circuitBreaker);
    return isNeeded ? new TrafficShaper(options) : undefined;
  }

  private constructor(private readonly options: ShaperOptions) {
    setMaxListeners(0, this.#closed.signal);
  }

  /**
   * Resolves to the outcome of the last try.
   * @param call Makes one try, and never rejects.
   * @param endMs When the time-out or the deadline comes, in epoch milliseconds.
   */
  async send(
    call: () => Promise<SubgraphOutcome>,
    isQuery: boolean,
    endMs: number,
  ): Promise<SubgraphOutcome> {
    const { name, settings, circuitBreaker, events } = this.options;
    const { attempts, backoffMs } = settings.retry;
    let outcome: SubgraphOutcome | undefined;
    for (let tries = 1; ; tries++) {
      const refusal = this.#admit();
      // What the subgraph itself said tells the client more than the refusal of a retry would.
      if (refusal) return outcome ?? refusal;
      if (outcome) events.emit.fetchRetry?.({ subgraph: name });
      else if (isQuery) this.#budget.noteQuery();

      const period = circuitBreaker?.start() ?? 0;
      const startMs = performance.now();
      outcome = await call();
      // An upload is no query, and may be slow because its client is.
      const wasSlow = isQuery && performance.now() - startMs > settings.timeoutMs / 2;
      circuitBreaker?.finish(period, outcome, wasSlow);
      if (!isQuery || tries >= attempts || !isWorthRetrying(outcome)) return outcome;

      // The jitter keeps the queries that failed together from coming back together.
      const backoff = backoffMs * 2 ** (tries - 1) * (1 + Math.random() / 2);
      const waitMs = Math.max(backoff, retryAfterMs(outcome));
      if (Date.now() + waitMs >= endMs || !this.#budget.withdraw()) return outcome;
      const { signal } = this.#closed;
      if (!(await sleep(waitMs, true, { signal }).catch(() => false))) return outcome;
    }
  }

  /** Ends the waits between tries. */
  close(): void {
    this.#closed.abort();
  }

  /** Counts a call against the rate limit, or returns why it may not be made. */
  #admit(): SubgraphFailure | undefined {
    const { name, settings, circuitBreaker } = this.options;
    if (circuitBreaker?.admits === false) {
      const message = `The subgraph "${name}" was not called, because its recent calls have failed.`;
      return this.#refuse('circuit_open', message);
    }
    if (!settings.rateLimit) return undefined;
    const nowMs = Date.now();
    if (Math.abs(nowMs - this.#intervalStartMs) >= settings.rateLimit.intervalMs) {
      this.#intervalStartMs = nowMs;
      this.#callsInInterval = 0;
    }
    if (++this.#callsInInterval <= settings.rateLimit.capacity) return undefined;
    return this.#refuse('rate_limit', `The rate limit of the subgraph "${name}" has been reached.`);
  }

  #refuse(reason: 'circuit_open' | 'rate_limit', message: string): SubgraphFailure {
    this.options.events.emit.fetchRefusal?.({ subgraph: this.options.name, reason });
    return new SubgraphFailure(reason, message);
  }
}

function isWorthRetrying(outcome: SubgraphOutcome): boolean {
  if (outcome instanceof SubgraphFailure && outcome.reason === 'connection') return true;
  return RETRIED_STATUSES.has(outcome.status ?? 0);
}

/** RFC 9110, section 10.2.3: a number of seconds, or a date. */
function retryAfterMs({ headers }: SubgraphOutcome): number {
  const value = headers?.['retry-after']?.toString().trim() ?? '';
  if (/^\d+$/.test(value)) return Number(value) * 1000;
  return value.endsWith('GMT') ? Date.parse(value) - Date.now() || 0 : 0;
}
