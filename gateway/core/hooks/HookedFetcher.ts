import type { RequestCache } from '../../cache/RequestCache.js';
import type { Fetcher, FetchOperation, FetchResult, JoinCheck } from '../../request/Fetcher.js';
import type { JsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import type { Channel } from '../../subgraph/Subgraph.js';
import type { Context } from '../Context.js';
import { run, type Steps, wait } from '../steps.js';
import type { FetchStep } from './FetchStep.js';
import type { HookRunner } from './HookRunner.js';

const NOTHING: FetchResult = { data: null, errors: [] };

/** Puts `onSubgraphRequest` before the cache and `onSubgraphResponse` after it, for each fetch of a plan. */
export class HookedFetcher implements Fetcher {
  readonly joins: JoinCheck;

  constructor(
    private readonly requestCache: RequestCache,
    private readonly hooks: HookRunner,
    private readonly context: Context,
    private readonly channelTo: (subgraph: string) => Channel,
  ) {
    this.joins = requestCache.joins;
  }

  fetch(
    operation: FetchOperation,
    variables: JsonObject,
    representations?: readonly JsonObject[],
  ): FetchResult | Promise<FetchResult> {
    return this.context.failure ? NOTHING : run(this.#fetch(operation, variables, representations));
  }

  *#fetch(
    operation: FetchOperation,
    variables: JsonObject,
    representations: readonly JsonObject[] | undefined,
  ): Steps<FetchResult> {
    const { requestCache, hooks, context } = this;
    const { subgraph } = operation;
    try {
      const channel = yield* wait(
        hooks.onSubgraphRequest(subgraph, this.channelTo(subgraph), context),
      );
      const step: FetchStep = { operation, variables, representations, channel };
      // A subscription's request was made when it opened, and only its events come this way.
      if (!requestCache.isEvent(operation)) yield* wait(hooks.beforeFetch?.(step, context));
      if (step.answer) requestCache.responsePolicy.addUncacheable();
      const fetched =
        step.answer ??
        (yield* wait(
          requestCache.fetch(step.operation, step.variables, step.representations, step.channel),
        ));
      // No time is left for the hook, and a result that it has not seen must not reach the client.
      if (context.deadlineMs <= Date.now()) throw context.outOfTime();
      const result = yield* wait(hooks.afterFetch?.(step, fetched, context) ?? fetched);
      return yield* wait(hooks.onSubgraphResponse(subgraph, result, context));
    } catch (error) {
      if (!(error instanceof RequestError)) throw error;
      // The plan winds down instead of throwing, so that fetches under way still fill the cache.
      context.abort(error);
      return NOTHING;
    }
  }
}
