import type { CoprocessorSettings, Settings } from '../../config/Settings.js';
import type { CoprocessorClient } from '../../coprocessor/CoprocessorClient.js';
import type { Log } from '../../events/Log.js';
import type { Executable } from '../../execution/Executable.js';
import type { FetchResult } from '../../request/Fetcher.js';
import type { Json } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import type { Supergraph } from '../../supergraph/Supergraph.js';
import type { Context } from '../Context.js';
import type { FetchStep } from '../hooks/FetchStep.js';
import { type Eventually, type HookName, HookRunner } from '../hooks/HookRunner.js';
import type { LoadedHooks } from '../hooks/loadHooks.js';
import type { WatchedHeaders } from '../hooks/RequestView.js';
import { type GraphqlResponse, type OperationResult, refusalResponse } from '../response.js';
import { RequestStages } from './RequestStages.js';
import { type Depth, ResponseStages } from './ResponseStages.js';
import { StageCaller } from './StageCaller.js';
import { SubgraphStages } from './SubgraphStages.js';

interface Options {
  readonly settings: Settings;
  readonly coprocessor: CoprocessorSettings;
  readonly supergraph: Supergraph;
  readonly client: CoprocessorClient;
  readonly log: Log;
}

/**
 * The hooks, with a coprocessor's stages at the same points. The core treats the two alike, so no
 * cache skips either. At each point the hooks run first, but for a fetch's response.
 */
export class CoprocessorHooks extends HookRunner {
  override readonly revisesRequests: boolean;
  /** True if a stage may give each operation of a batch other headers. */
  readonly #changesOperations: boolean;
  readonly #request: RequestStages;
  readonly #response: ResponseStages | undefined;
  readonly #subgraph: SubgraphStages | undefined;
  readonly #depths = new WeakMap<Context, Depth>();

  constructor(
    hooks: readonly LoadedHooks[],
    { settings, coprocessor, supergraph, client, log }: Options,
  ) {
    super(hooks, settings, log);
    const headersOf = (context: Context): WatchedHeaders => this.headersOf(context);
    const stages = new StageCaller({
      settings: coprocessor,
      client,
      sdl: supergraph.sdl,
      log,
      headersOf,
    });
    const urlOf = (name: string): string | undefined =>
      withoutCredentials(
        settings.subgraphs.byName.get(name)?.url ?? supergraph.subgraphs.get(name)?.url,
      );
    const {
      RouterResponse,
      SupergraphResponse,
      ExecutionResponse,
      SubgraphRequest,
      SubgraphResponse,
    } = coprocessor.stages;
    this.revisesRequests = stages.has('RouterRequest');
    this.#changesOperations = stages.has('SupergraphRequest') || stages.has('ExecutionRequest');
    this.#request = new RequestStages(stages, headersOf, settings);
    this.#response =
      (RouterResponse ?? SupergraphResponse ?? ExecutionResponse) && new ResponseStages(stages);
    this.#subgraph =
      (SubgraphRequest ?? SubgraphResponse) &&
      new SubgraphStages(stages, urlOf, settings.subgraphs);
  }

  /** Either subgraph stage may change a fetch's result, as `onSubgraphResponse` may. */
  override has(name: HookName): boolean {
    if (name === 'onSubgraphResponse' && this.#subgraph) return true;
    return (name === 'onResponse' && this.#response !== undefined) || super.has(name);
  }

  override async onAuthenticated(
    context: Context,
    body: Json,
    raw?: Buffer,
  ): Promise<Json | undefined> {
    const changed = await this.#request.router(context, body, raw);
    this.#depths.set(context, 'router');
    return changed;
  }

  override async onOperation(context: Context): Promise<void> {
    await super.onOperation(context);
    await this.#request.supergraph(context);
    this.#depths.set(context, 'supergraph');
  }

  override async onPlan(context: Context, executable: Executable): Promise<void> {
    await this.#request.execution(context, executable);
    this.#depths.set(context, 'execution');
  }

  override runBatch<Result>(
    context: Context,
    operations: readonly (() => Promise<Result>)[],
  ): Promise<Result[]> | undefined {
    return this.#changesOperations ? this.#runInTurn(context, operations) : undefined;
  }

  /** A batch has one set of headers, so operations that may change it take turns. */
  async #runInTurn<Result>(
    context: Context,
    operations: readonly (() => Promise<Result>)[],
  ): Promise<Result[]> {
    const { headers } = context.exchange;
    const results: Result[] = [];
    for (const operation of operations) {
      results.push(await operation());
      this.headersOf(context).restore(headers);
    }
    return results;
  }

  override beforeFetch(step: FetchStep, context: Context): Eventually<void> {
    return this.#subgraph?.request(step, context);
  }

  override afterFetch(
    step: FetchStep,
    result: FetchResult,
    context: Context,
  ): Eventually<FetchResult> {
    return this.#subgraph?.response(step, result, context) ?? result;
  }

  override async onPayload(body: string, context: Context): Promise<string> {
    const changed = await super.onPayload(body, context);
    return this.#response ? this.#response.later(changed, context) : changed;
  }

  protected override async changeResponse(
    given: GraphqlResponse,
    outcome: OperationResult | readonly OperationResult[],
    context: Context,
  ): Promise<GraphqlResponse> {
    const response = await super.changeResponse(given, outcome, context);
    // What was refused before the router stage, or by it, goes out as it is.
    if (!this.#response || !this.#depths.has(context)) return response;
    const changed = await this.#response
      .primary(response, context, (own) => this.#depths.get(own) ?? 'router')
      .catch((error: unknown) => {
        // The cookies go too, since the coprocessor may have been there to take some out.
        if (!(error instanceof RequestError)) throw error;
        context.exchange.loggedRefusal = error;
        return refusalResponse(error);
      });
    // A `Cache-Control` that the coprocessor has written stands, whatever headers it was sent.
    const isOwnControl = changed.headers['cache-control'] !== response.headers['cache-control'];
    return isOwnControl ? changed : this.withVary(changed, context);
  }
}

function withoutCredentials(url: string | undefined): string | undefined {
  return url?.replace(/^(\w+:\/\/)[^/]*@/, '$1');
}
