import type { GraphQLFormattedError } from 'graphql';
import type { Access } from '../../access/Access.js';
import type { EntityCache } from '../../cache/EntityCache.js';
import type { SubgraphCallers } from '../../cache/policy/SubgraphCaller.js';
import type { RequestCache, RequestCacheOptions } from '../../cache/RequestCache.js';
import type { Settings } from '../../config/Settings.js';
import type { ExecutionResult } from '../../execution/Executable.js';
import { consolePass } from '../../http/consolePass.js';
import { secretsMatch } from '../../http/secretsMatch.js';
import { stringifyExactJson } from '../../request/exactJson.js';
import type { Fetcher } from '../../request/Fetcher.js';
import type { JsonObject } from '../../request/json.js';
import type { Channel, Subgraph } from '../../subgraph/Subgraph.js';
import type { Context } from '../Context.js';
import { HookedFetcher } from '../hooks/HookedFetcher.js';
import type { HookRunner } from '../hooks/HookRunner.js';
import type { PlannedRequest } from './PlannedRequest.js';

export interface PlanRunnerOptions {
  readonly settings: Settings;
  readonly subgraphs: ReadonlyMap<string, Subgraph>;
  readonly cache: EntityCache;
  readonly access: Access;
  readonly hooks: HookRunner | undefined;
}

export interface RunOptions extends Omit<RequestCacheOptions, 'operationName' | 'maySelect'> {
  /** True if `onSubgraphRequest` has run for every subgraph already. */
  readonly hasChannels?: boolean;
}

export interface RunResult extends ExecutionResult {
  readonly requestCache: RequestCache;
}

/** Runs a planned operation through the hooks and the entity cache, for responses and streams alike. */
export class PlanRunner {
  /** Present if a hook has to run for each fetch, so that no whole result can be shared. */
  readonly fetchHooks: HookRunner | undefined;
  readonly #options: PlanRunnerOptions;

  constructor(options: PlanRunnerOptions) {
    const { hooks } = options;
    this.#options = options;
    this.fetchHooks =
      hooks?.has('onSubgraphRequest') || hooks?.has('onSubgraphResponse') ? hooks : undefined;
  }

  callersOf(context: Context): SubgraphCallers {
    const channelTo = (name: string): Channel => this.channelTo(name, context);
    return this.#options.cache.callersOf({ context, channelTo });
  }

  channelTo(name: string, context: Context): Channel {
    const subgraph = this.#options.subgraphs.get(name);
    if (!subgraph) throw new Error(`Nothing serves the subgraph "${name}".`);
    return subgraph.open(context);
  }

  /** The console's pass turns the debugger on, even where `debug` is off for other clients. */
  debugs(context: Context): boolean {
    const asked = context.exchange.headers['apollo-cache-debugging'];
    if (asked === undefined) return false;
    return (
      this.#options.cache.debugs(context) ||
      secretsMatch(asked, consolePass(this.#options.settings))
    );
  }

  /** Resolves once the fills have ended. Rejects with a `RequestError` if a hook or the deadline ended the run. */
  async run(
    request: PlannedRequest,
    callers: SubgraphCallers,
    options: RunOptions,
  ): Promise<RunResult> {
    const { context, executable, variables } = request;
    const { requestCache, fetcher } = this.open(request, callers, options);
    const { data, errors } = await executable.execute(variables, fetcher);
    const filling = requestCache.waitForFills();
    if (filling) await filling;
    if (context.failure) throw context.failure;
    if (requestCache.responsePolicy.ranOutOfTime) throw context.outOfTime();
    return { data, errors, requestCache };
  }

  /** Opens the cache for one run. The plan is to use `fetcher`, which puts the hooks around it. */
  open(
    { context, operation }: PlannedRequest,
    callers: SubgraphCallers,
    options: RunOptions,
  ): { requestCache: RequestCache; fetcher: Fetcher } {
    const { cache, access } = this.#options;
    const requestCache = cache.open(context, callers, {
      operationName: operation.name,
      maySelect: (type, field) => access.maySelect(context, type, field),
      tracesEntries: options.tracesEntries,
      collectsTags: options.collectsTags,
      refreshes: options.refreshes,
      needsFresh: options.needsFresh,
      isRepeat: options.isRepeat,
      event: options.event,
      debugs: options.debugs,
    });
    const hooks = options.hasChannels ? undefined : this.fetchHooks;
    const fetcher = hooks
      ? new HookedFetcher(requestCache, hooks, context, (name) => this.channelTo(name, context))
      : requestCache;
    return { requestCache, fetcher };
  }
}

/** @param data The JSON text of the response's `data`. */
export function printResponse(
  data: string,
  errors: readonly GraphQLFormattedError[],
  extensions?: JsonObject,
): string {
  let body = `{"data":${data}`;
  if (errors.length > 0) body += `,"errors":${stringifyExactJson(errors)}`;
  if (extensions) body += `,"extensions":${stringifyExactJson(extensions)}`;
  return `${body}}`;
}
