import type { Access } from '../../access/Access.js';
import { ACTIONS_SUBGRAPH } from '../../actions/schema/readActionsSchema.js';
import { type Freshness, NOT_STORABLE } from '../../cache/policy/Freshness.js';
import type { SubgraphCallers } from '../../cache/policy/SubgraphCaller.js';
import type { RequestCache } from '../../cache/RequestCache.js';
import type { EntityCache } from '../../cache/EntityCache.js';
import type { Settings } from '../../config/Settings.js';
import type { Events } from '../../events/Events.js';
import type { Log } from '../../events/Log.js';
import { cannotStream } from '../../request/uploadErrors.js';
import type { Uploads } from '../../request/Uploads.js';
import type { Stores } from '../../store/Stores.js';
import type { Channel } from '../../subgraph/Subgraph.js';
import type { Supergraph } from '../../supergraph/Supergraph.js';
import type { OperationResult } from '../response.js';
import { CachedResponses } from './CachedResponses.js';
import type { PlannedRequest } from './PlannedRequest.js';
import { type PlanRunner, printResponse, type RunOptions } from './PlanRunner.js';
import type { CachedDirective } from './readDirective.js';
import { deferFormatOf, respondIncrementally } from './respondIncrementally.js';
import { ResponseMemo } from './ResponseMemo.js';

export interface ResponderOptions {
  readonly settings: Settings;
  readonly supergraph: Supergraph;
  readonly runner: PlanRunner;
  readonly cache: EntityCache;
  readonly stores: Stores;
  readonly access: Access;
  readonly events: Events;
  readonly log: Log;
}

/** Answers a planned operation: from the response memo, by `@cached`, or by running its plan. */
export class Responder {
  readonly #options: ResponderOptions;
  readonly #memo: ResponseMemo;
  readonly #cached: CachedResponses | undefined;

  constructor(options: ResponderOptions) {
    const { cachedDirective } = options.settings.cache;
    this.#options = options;
    this.#memo = new ResponseMemo(options);
    this.#cached =
      cachedDirective &&
      new CachedResponses(cachedDirective, options, this.#guard.bind(this), this.#memo);
  }

  /** Returns synchronously if the memo has the response. */
  respond(request: PlannedRequest): OperationResult | Promise<OperationResult> {
    const { runner } = this.#options;
    const { context, operation } = request;
    const callers = runner.callersOf(context);
    const directive = this.#cached?.directiveOf(request);
    if (context.exchange.uploads)
      return this.#runWithFiles(request, callers, context.exchange.uploads);
    const execute = request.executable.executeIncrementally;
    if (execute) {
      // The memo and `@cached` keep only whole responses, so a response in parts passes them by.
      const format = deferFormatOf(context);
      const options = { debugs: runner.debugs(context), refreshes: directive?.refreshes };
      const opened = runner.open(request, callers, options);
      return respondIncrementally({
        ...request,
        ...opened,
        execute,
        format,
        log: this.#options.log,
      });
    }
    if (runner.debugs(context)) return this.#run(request, callers, { debugs: true });
    if (operation.kind === 'mutation') return this.#run(request, callers);
    if (directive && this.#cached)
      return this.#respondCached(this.#cached, request, callers, directive);
    if (runner.fetchHooks) return this.#run(request, callers);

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

  /** Neither the memo, `@cached` nor a cache downstream may keep the response, as their keys hold no file. */
  async #runWithFiles(
    request: PlannedRequest,
    callers: SubgraphCallers,
    uploads: Uploads,
  ): Promise<OperationResult> {
    const { runner, settings } = this.#options;
    const executable = request.executable.orderedByFiles(request.variables, (sent, subgraph) => {
      const files = [...uploads.extract(sent).paths.keys()];
      if (files.length > 0 && settings.actions && subgraph === ACTIONS_SUBGRAPH)
        throw cannotStream('An action cannot be sent a file.');
      return files;
    });
    const debugs = runner.debugs(request.context);
    const result = await this.#run({ ...request, executable }, callers, { debugs });
    return { ...result, freshness: NOT_STORABLE };
  }

  async #respondCached(
    cached: CachedResponses,
    request: PlannedRequest,
    plain: SubgraphCallers,
    directive: CachedDirective,
  ): Promise<OperationResult> {
    const { context, executable } = request;
    const { runner, cache } = this.#options;
    const hooks = runner.fetchHooks;
    // A whole response would hold what this hook made of the data for one caller.
    if (hooks?.has('onSubgraphResponse'))
      return this.#run(request, plain, { refreshes: directive.refreshes });

    let callers = plain;
    if (hooks) {
      // The key holds the headers for every subgraph of the plan, so the hook runs for each beforehand.
      const channels = new Map<string, Channel>();
      for (const name of executable.subgraphs) {
        channels.set(
          name,
          await hooks.onSubgraphRequest(name, runner.channelTo(name, context), context),
        );
      }
      const channelTo = (name: string): Channel =>
        channels.get(name) ?? runner.channelTo(name, context);
      callers = cache.callersOf({ context, channelTo });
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

  #execute(
    request: PlannedRequest,
    callers: SubgraphCallers,
    options: RunOptions,
  ): Promise<{ result: OperationResult; requestCache: RequestCache }> {
    return this.#options.runner
      .run(request, callers, options)
      .then(({ data, errors, requestCache }) => {
        const hasErrors = errors.length > 0;
        const debugging = requestCache.debugExtension();
        const body = printResponse(data, errors, debugging && { apolloCacheDebugging: debugging });
        const freshness = hasErrors ? NOT_STORABLE : this.#guard(request, requestCache.freshness());
        return { result: { body, hasErrors, freshness }, requestCache };
      });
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
}
