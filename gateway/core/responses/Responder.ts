import type { Access } from '../../access/Access.js';
import { type Freshness, NOT_STORABLE } from '../../cache/policy/Freshness.js';
import type { ResponsePolicyOptions } from '../../cache/policy/ResponseCachePolicy.js';
import type { SubgraphCallers } from '../../cache/policy/SubgraphCaller.js';
import type { RequestCache, RequestCacheOptions } from '../../cache/RequestCache.js';
import type { EntityCache } from '../../cache/EntityCache.js';
import type { Settings } from '../../config/Settings.js';
import type { Events } from '../../events/Events.js';
import { consolePass } from '../../http/consolePass.js';
import { secretsMatch } from '../../http/secretsMatch.js';
import { stringifyExactJson } from '../../request/exactJson.js';
import type { Stores } from '../../store/Stores.js';
import type { Channel, Subgraph } from '../../subgraph/Subgraph.js';
import type { Supergraph } from '../../supergraph/Supergraph.js';
import type { Context } from '../Context.js';
import { HookedFetcher } from '../hooks/HookedFetcher.js';
import type { HookRunner } from '../hooks/HookRunner.js';
import type { OperationResult } from '../response.js';
import { CachedResponses } from './CachedResponses.js';
import type { PlannedRequest } from './PlannedRequest.js';
import type { CachedDirective } from './readDirective.js';
import { ResponseMemo } from './ResponseMemo.js';

export interface ResponderOptions {
  readonly settings: Settings;
  readonly supergraph: Supergraph;
  readonly subgraphs: ReadonlyMap<string, Subgraph>;
  readonly cache: EntityCache;
  readonly stores: Stores;
  readonly access: Access;
  readonly hooks: HookRunner | undefined;
  readonly events: Events;
}

type RunOptions = ResponsePolicyOptions &
  Pick<RequestCacheOptions, 'refreshes' | 'debugs'> & {
    /** True if `onSubgraphRequest` has run for every subgraph already. */
    readonly hasChannels?: boolean;
  };

/** Answers a planned operation: from the response memo, by `@cached`, or by running its plan. */
export class Responder {
  readonly #options: ResponderOptions;
  readonly #memo: ResponseMemo;
  readonly #cached: CachedResponses | undefined;
  /** Present if a hook has to run for each fetch. The memo is then skipped. */
  readonly #fetchHooks: HookRunner | undefined;

  constructor(options: ResponderOptions) {
    const { settings, hooks } = options;
    const { cachedDirective } = settings.cache;
    this.#options = options;
    this.#memo = new ResponseMemo(options);
    this.#cached =
      cachedDirective && new CachedResponses(cachedDirective, options, this.#guard.bind(this));
    this.#fetchHooks =
      hooks?.has('onSubgraphRequest') || hooks?.has('onSubgraphResponse') ? hooks : undefined;
  }

  /** Returns synchronously if the memo has the response. */
  respond(request: PlannedRequest): OperationResult | Promise<OperationResult> {
    const { cache } = this.#options;
    const { context, operation } = request;
    const callers = cache.callersOf({
      context,
      channelTo: (name) => this.#open(name, context),
    });
    const directive = this.#cached?.directiveOf(request);
    if (this.#debugs(context)) return this.#run(request, callers, { debugs: true });
    if (operation.kind === 'mutation') return this.#run(request, callers);
    if (directive && this.#cached)
      return this.#respondCached(this.#cached, request, callers, directive);
    if (this.#fetchHooks) return this.#run(request, callers);

    const memo = this.#memo;
    const key = memo.keyOf(request);
    const remembered = memo.recall(key, request, callers);
    if (remembered) return remembered;
    if (!memo.wasSeenBefore(key)) return this.#run(request, callers);
    return this.#execute(request, callers, { tracesEntries: true }).then(
      ({ result, requestCache }) =>
        memo.remember(key, callers, result, requestCache.responsePolicy),
    );
  }

  async #respondCached(
    cached: CachedResponses,
    request: PlannedRequest,
    plain: SubgraphCallers,
    directive: CachedDirective,
  ): Promise<OperationResult> {
    const { context, executable } = request;
    const hooks = this.#fetchHooks;
    // A whole response would hold what this hook made of the data for one caller.
    if (hooks?.has('onSubgraphResponse'))
      return this.#run(request, plain, { refreshes: directive.refreshes });

    let callers = plain;
    if (hooks) {
      // The key holds the headers for every subgraph of the plan, so the hook runs for each beforehand.
      const channels = new Map<string, Channel>();
      for (const name of executable.subgraphs) {
        channels.set(name, await hooks.onSubgraphRequest(name, this.#open(name, context), context));
      }
      const channelTo = (name: string): Channel => channels.get(name) ?? this.#open(name, context);
      callers = this.#options.cache.callersOf({ context, channelTo });
    }
    const options = { collectsTags: true, refreshes: directive.refreshes, hasChannels: true };
    return cached.respond(request, callers, directive, () =>
      this.#execute(request, callers, options),
    );
  }

  async #run(
    request: PlannedRequest,
    callers: SubgraphCallers,
    options: RunOptions = {},
  ): Promise<OperationResult> {
    return (await this.#execute(request, callers, options)).result;
  }

  /** Runs the plan through the entity cache. */
  async #execute(
    request: PlannedRequest,
    callers: SubgraphCallers,
    options: RunOptions,
  ): Promise<{ result: OperationResult; requestCache: RequestCache }> {
    const { cache, access } = this.#options;
    const { context, operation, executable, variables } = request;
    const channelTo = (name: string): Channel => this.#open(name, context);
    const requestCache = cache.open(context, callers, {
      operationName: operation.name,
      maySelect: (type, field) => access.maySelect(context.caller, type, field),
      tracesEntries: options.tracesEntries,
      collectsTags: options.collectsTags,
      refreshes: options.refreshes,
      debugs: options.debugs,
    });
    const hooks = options.hasChannels ? undefined : this.#fetchHooks;
    const fetcher = hooks
      ? new HookedFetcher(requestCache, hooks, context, channelTo)
      : requestCache;
    const { data, errors } = await executable.execute(variables, fetcher);
    const filling = requestCache.waitForFills();
    if (filling) await filling;
    if (context.failure) throw context.failure;
    if (requestCache.responsePolicy.ranOutOfTime) throw context.outOfTime();

    const hasErrors = errors.length > 0;
    const debugging = requestCache.debugExtension();
    let body = `{"data":${data}`;
    if (hasErrors) body += `,"errors":${stringifyExactJson(errors)}`;
    if (debugging)
      body += `,"extensions":{"apolloCacheDebugging":${stringifyExactJson(debugging)}}`;
    const freshness = hasErrors ? NOT_STORABLE : this.#guard(request, requestCache.freshness());
    return { result: { body: `${body}}`, hasErrors, freshness }, requestCache };
  }

  /** Keeps a cache downstream from answering where Larder's own checks would have decided. */
  #guard({ admission }: PlannedRequest, freshness: Freshness): Freshness {
    const { credentialHeaders } = this.#options.access;
    if (freshness.untilMs === undefined) return freshness;
    if (!admission.isGuarded && credentialHeaders.length === 0) return freshness;
    return {
      ...freshness,
      isPrivate: freshness.isPrivate || admission.isGuarded,
      vary: [...new Set([...freshness.vary, ...credentialHeaders])],
    };
  }

  /** The console's pass turns the debugger on, even where `debug` is off for other clients. */
  #debugs(context: Context): boolean {
    const asked = context.exchange.headers['apollo-cache-debugging'];
    if (asked === undefined) return false;
    return (
      this.#options.cache.debugs(context) ||
      secretsMatch(asked, consolePass(this.#options.settings))
    );
  }

  #open(name: string, context: Context): Channel {
    const subgraph = this.#options.subgraphs.get(name);
    if (!subgraph) throw new Error(`Nothing serves the subgraph "${name}".`);
    return subgraph.open(context);
  }
}
