import type { SubgraphSettings } from '../../config/Settings.js';
import type { CircuitState } from '../../events/EventMap.js';
import type { Events } from '../../events/Events.js';
import type { Log } from '../../events/Log.js';
import { isOutage, type SubgraphOutcome } from '../callSubgraph.js';
import { SubgraphFailure } from '../Subgraph.js';

export type CircuitBreakerSettings = NonNullable<SubgraphSettings['circuitBreaker']>;

/** The window slides in this many steps, so that its memory does not grow with the traffic. */
const BUCKETS = 10;

interface Bucket {
  readonly startMs: number;
  calls: number;
  failures: number;
}

/**
 * Stops the calls to a subgraph once too many have failed. After `open_for` it is half-open: one
 * trial call goes through, whose outcome closes it or opens it again.
 */
export class CircuitBreaker {
  #state: CircuitState = 'closed';
  /** It changes with the state, so that a slow call from an earlier state decides nothing. */
  #period = 0;
  #buckets: Bucket[] = [];
  #openedAtMs = 0;
  #hasTrialCall = false;

  constructor(
    private readonly subgraph: string,
    private readonly settings: CircuitBreakerSettings,
    private readonly observers: { readonly events: Events; readonly log: Log },
  ) {}

  /** True if a call may be made now. Follow it with `start` in the same turn. */
  get admits(): boolean {
    if (this.#state === 'closed') return true;
    if (this.#state === 'half_open') return !this.#hasTrialCall;
    // A clock that was set back must not keep the circuit open.
    return Math.abs(Date.now() - this.#openedAtMs) >= this.settings.openForMs;
  }

  /** Notes that a call begins. Give the result to `finish`. */
  start(): number {
    if (this.#state === 'open') this.#enter('half_open', 'One trial call is made.');
    this.#hasTrialCall = this.#state === 'half_open';
    return this.#period;
  }

  /** @param wasSlow True for a query that took more than half of the subgraph's time-out. */
  finish(period: number, outcome: SubgraphOutcome, wasSlow: boolean): void {
    if (period !== this.#period) return;
    this.#hasTrialCall = false;
    // A client's own deadline, or a hook's refusal, says nothing of the subgraph. But with the default
    // time-outs the deadline always comes first, and a subgraph that hangs has to count.
    const isCutShort = outcome instanceof SubgraphFailure && outcome.reason === 'deadline';
    if (isCutShort && !wasSlow) return;
    const isFailure = isCutShort || isOutage(outcome);
    if (this.#state === 'closed') this.#count(isFailure);
    else if (isFailure) this.#open('The trial call failed.');
    else this.#enter('closed', 'The trial call was answered.');
  }

  /** Call it when no configuration has this breaker any more. */
  discard(): void {
    if (this.#state !== 'closed') this.#enter('closed', 'Its configuration is no longer in use.');
  }

  #count(isFailure: boolean): void {
    const { windowMs, minCalls, failureRatio } = this.settings;
    const nowMs = Date.now();
    let bucket = this.#buckets.at(-1);
    if (!bucket || Math.abs(nowMs - bucket.startMs) >= windowMs / BUCKETS) {
      bucket = { startMs: nowMs, calls: 0, failures: 0 };
      const recent = this.#buckets.filter(({ startMs }) => Math.abs(nowMs - startMs) < windowMs);
      this.#buckets = [...recent, bucket];
    }
    bucket.calls++;
    if (isFailure) bucket.failures++;
    let [calls, failures] = [0, 0];
    for (const each of this.#buckets) {
      calls += each.calls;
      failures += each.failures;
    }
    if (calls >= minCalls && failures / calls >= failureRatio)
      this.#open(`${failures} of the last ${calls} calls failed.`);
  }

  #open(cause: string): void {
    this.#openedAtMs = Date.now();
    this.#enter('open', `${cause} No call is made for ${this.settings.openForMs}ms.`);
  }

  #enter(state: CircuitState, explanation: string): void {
    const { subgraph, observers } = this;
    const before = this.#state;
    this.#state = state;
    this.#period++;
    this.#buckets = [];
    const message = `The circuit breaker of the subgraph "${subgraph}" is ${state.replace('_', '-')}. ${explanation}`;
    // All are warnings, so that whoever sees a breaker open also sees it close.
    observers.log.warn('subgraph-log', { message, subgraph, state });
    observers.events.emit.circuitChange?.({ subgraph, state, before });
  }
}
