import type { GraphQLFormattedError } from 'graphql';
import type { RequestCache } from '../../cache/RequestCache.js';
import type { EventMap, StreamFacts } from '../../events/EventMap.js';
import { asRefusal } from '../../http/asRefusal.js';
import type { RequestError } from '../../request/RequestError.js';
import { type Context, OutOfTime } from '../Context.js';
import type { RunOptions } from '../responses/PlanRunner.js';
import { DetachedExchange } from './DetachedExchange.js';
import type { StreamRequest } from './StreamRequest.js';

export type RunCause = EventMap['streamRunStart']['cause'];

export interface RunOutcome {
  readonly data: string;
  readonly errors: readonly GraphQLFormattedError[];
  /** Absent if the run did not come to its end. */
  readonly requestCache?: RequestCache;
  /** Present if the streams that wanted this result have to end. A time-out ends only the run. */
  readonly refusal?: RequestError;
}

/** One run of a stream's plan. It has a deadline of its own, and lasts for as long as anyone wants it. */
export class StreamRun {
  readonly context: Context;
  /** Never rejects. */
  readonly outcome: Promise<RunOutcome>;
  readonly #exchange: DetachedExchange;

  constructor(request: StreamRequest, stream: StreamFacts, cause: RunCause, options: RunOptions) {
    this.#exchange = new DetachedExchange(request.context.exchange);
    this.context = request.context.resume(this.#exchange);
    this.context.limitTime(request.admission.timeLimitMs);
    this.outcome = this.#run(request, stream, cause, options);
    request.generation.inFlight.track(this.outcome);
  }

  /** Keeps the run from starting further fetches. */
  abandon(): void {
    this.#exchange.abort();
  }

  async #run(
    { generation, operation, admission, variables, executable }: StreamRequest,
    stream: StreamFacts,
    cause: RunCause,
    options: RunOptions,
  ): Promise<RunOutcome> {
    const { context } = this;
    const { runner, runtime } = generation;
    const { emit } = runtime.events;
    const startMs = performance.now();
    emit.streamRunStart?.({ stream, context, cause });
    let outcome: RunOutcome;
    try {
      const planned = { context, operation, admission, variables, executable };
      outcome = await runner.run(planned, runner.callersOf(context), options);
    } catch (error) {
      const refusal = asRefusal(error, context.exchange, runtime.log);
      const { errors } = refusal;
      outcome =
        error instanceof OutOfTime ? { data: 'null', errors } : { data: 'null', errors, refusal };
    }
    const [durationMs, hasErrors] = [performance.now() - startMs, outcome.errors.length > 0];
    emit.streamRunEnd?.({ stream, context, cause, durationMs, hasErrors });
    return outcome;
  }
}
