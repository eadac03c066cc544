import type { Access } from '../access/Access.js';
import { openAccess } from '../access/openAccess.js';
import type { ActionsSubgraph } from '../actions/ActionsSubgraph.js';
import { EntityCache } from '../cache/EntityCache.js';
import { ConfigError } from '../config/ConfigError.js';
import type { ManifestOperation } from '../config/readManifests.js';
import type { Settings } from '../config/Settings.js';
import { CoprocessorClient } from '../coprocessor/CoprocessorClient.js';
import { Executor } from '../execution/Executor.js';
import type { Route } from '../http/Route.js';
import { invalidationRoutes } from '../invalidation/invalidationRoutes.js';
import { Operations } from '../operation/Operations.js';
import { openStores } from '../store/openStores.js';
import type { Stores } from '../store/Stores.js';
import { type CallInterceptor, HttpSubgraph } from '../subgraph/HttpSubgraph.js';
import type { Subgraph } from '../subgraph/Subgraph.js';
import { CircuitBreaker } from '../subgraph/traffic/CircuitBreaker.js';
import type { SubgraphSchema, Supergraph } from '../supergraph/Supergraph.js';
import { unreachableSubgraphs } from '../supergraph/unreachableSubgraphs.js';
import { callbackRoutes } from './callbackRoutes.js';
import { CoprocessorHooks } from './coprocessor/CoprocessorHooks.js';
import { HookRunner } from './hooks/HookRunner.js';
import type { Hooks } from './hooks/Hooks.js';
import { interceptFetches } from './hooks/interceptFetches.js';
import { loadHooks } from './hooks/loadHooks.js';
import { fromHookValue } from './hooks/values.js';
import { InFlight } from './InFlight.js';
import { OverrideLabels } from './OverrideLabels.js';
import { Manifest } from './persisted/Manifest.js';
import { PersistedQueries } from './persisted/PersistedQueries.js';
import { planManifest } from './persisted/planManifest.js';
import { Safelist } from './persisted/Safelist.js';
import { ResponseHeaders } from './ResponseHeaders.js';
import { clearRoute } from './responses/clearRoute.js';
import { PlanRunner } from './responses/PlanRunner.js';
import { Responder } from './responses/Responder.js';
import type { Runtime } from './Runtime.js';

/** Everything that is built from one configuration and one supergraph. A reload makes a new one. */
export interface Generation {
  readonly runtime: Runtime;
  readonly settings: Settings;
  readonly supergraph: Supergraph;
  readonly persistedQueries: PersistedQueries;
  /** Absent without persisted-query manifests. */
  readonly safelist: Safelist | undefined;
  /** Absent unless some hook other than `onFetch` is set, so that hooks cost nothing otherwise. */
  readonly hooks: HookRunner | undefined;
  readonly access: Access;
  readonly operations: Operations;
  readonly executor: Executor;
  /** Absent unless the supergraph has a progressive `@override`. */
  readonly overrideLabels: OverrideLabels | undefined;
  readonly runner: PlanRunner;
  readonly responder: Responder;
  /** Absent unless there are response-header rules. */
  readonly responseHeaders: ResponseHeaders | undefined;
  readonly cache: EntityCache;
  readonly stores: Stores;
  /** Every route but those of GraphQL and the health check, which the transport adds. */
  readonly routes: readonly Route[];
  readonly inFlight: InFlight;
  /**
   * Applies the settings that would disturb the running generation: the memory limit, and the
   * handlers that jobs go to. Call it once nothing can make the reload fail any more.
   */
  activate(): void;
  /** Never rejects. What the runtime owns stays open. */
  close(): Promise<void>;
}

export interface GenerationOptions {
  readonly runtime: Runtime;
  readonly settings: Settings;
  readonly supergraph: Supergraph;
  readonly persistedOperations: readonly ManifestOperation[];
  /** The hooks given in code. Those of router.yaml are loaded from the settings. */
  readonly hooks: readonly Hooks[];
  /** The generation that this one is to replace. */
  readonly previous?: Generation | undefined;
  /** Aborted when the gateway closes. */
  readonly stop: AbortSignal;
}

interface Part {
  close(): unknown;
}

/** @throws ConfigError, and then leaves nothing open. */
export async function openGeneration(options: GenerationOptions): Promise<Generation> {
  const { log } = options.runtime;
  const parts: Part[] = [];
  const own = <T extends Part>(part: T): T => {
    parts.push(part);
    return part;
  };
  // Last in, first out: a job that is still running needs the stores for its purge.
  const close = async (): Promise<void> => {
    for (const part of parts.splice(0).reverse()) {
      try {
        await part.close();
      } catch (error) {
        log.warn('startup', { message: `Closing failed: ${String(error)}` });
      }
    }
  };
  try {
    return { ...(await wire(options, own)), close };
  } catch (error) {
    await close();
    throw error;
  }
}

async function wire(
  {
    runtime,
    settings,
    supergraph,
    persistedOperations,
    hooks: inCode,
    previous,
    stop,
  }: GenerationOptions,
  own: <T extends Part>(part: T) => T,
): Promise<Omit<Generation, 'close'>> {
  const { events, log, telemetry } = runtime;
  const unreachable = unreachableSubgraphs(settings, supergraph);
  if (unreachable.length > 0) throw new ConfigError(unreachable);
  const shared = { settings, supergraph, events, log };
  const loaded = await loadHooks(inCode, settings, runtime.hookModules, stop);
  const { coprocessor, limits } = settings;
  const client =
    coprocessor && own(new CoprocessorClient(coprocessor, limits.maxSubgraphResponseBytes, events));
  const hooks = client
    ? new CoprocessorHooks(loaded, { ...shared, coprocessor, client })
    : HookRunner.for(loaded, settings, log);
  const interceptor = interceptFetches(loaded, log);
  if (settings.cache.cachedDirective && hooks?.has('onSubgraphResponse')) {
    const message =
      '@cached keeps no whole response while an onSubgraphResponse hook or a subgraph stage of the coprocessor is set. The entity cache still applies.';
    log.warn('startup', { message });
  }

  const operations = new Operations(supergraph, {
    introspection: settings.server.introspection,
    redactsErrors: settings.server.redactsValidationErrors,
    parserMaxTokens: limits.parserMaxTokens,
    parserMaxRecursion: limits.parserMaxRecursion,
    cachedDirective: settings.cache.cachedDirective !== undefined,
    liveDirective: settings.cache.liveQueries !== undefined,
    deferDirective: settings.server.supportsDefer,
  });
  // The planner is built in its thread while the other parts open.
  const thread = runtime.plannerThreads.acquire(supergraph.sdl);
  own({ close: () => thread.release() });
  const executor = own(
    new Executor(supergraph, {
      schema: operations.schema,
      omitsDenials: settings.authorization.denialLocation !== 'errors',
      includesErrorsOf: (name) =>
        (settings.subgraphs.byName.get(name) ?? settings.subgraphs.all).includesErrors,
      allowsDeepIntrospection: !limits.limitsIntrospectionDepth,
      planner: thread.resource,
      planningTimeoutMs: limits.planningTimeoutMs,
      planningQueueLength: limits.planningQueueLength,
    }),
  );

  const stores = own(openStores(settings.cache, runtime.storePool));
  await stores.ready;
  const reporting = own(await telemetry.open(settings, stores, supergraph));
  const cache = own(new EntityCache({ ...shared, stores, reloads: runtime.reloads }));
  const access = own(await openAccess({ ...shared, runtime, hasHooks: hooks !== undefined }));

  const subgraphs = new Map<string, Subgraph>();
  let actions: ActionsSubgraph | undefined;
  if (settings.actions) {
    const { openActions } = await import('../actions/openActions.js');
    actions = own(await openActions({ ...shared, cache, jobQueues: runtime.jobQueues }));
    subgraphs.set('actions', actions);
  }
  for (const schema of supergraph.subgraphs.values()) {
    if (!subgraphs.has(schema.name))
      subgraphs.set(schema.name, own(reach(schema, settings, runtime, interceptor, own)));
  }

  const routes: Route[] = [
    ...invalidationRoutes({ settings, supergraph, cache, events }),
    ...(settings.cache.cachedDirective ? [clearRoute(settings, stores, events)] : []),
    ...callbackRoutes(settings, runtime.callbacks),
    ...access.routes,
    ...reporting.routes,
  ];
  if (settings.console.enabled) {
    const { openConsole } = await import('../console/openConsole.js');
    const history = runtime.consoleHistory;
    const parts = { schema: operations.schema, cache, stores, telemetry, history };
    routes.push(...own(openConsole({ ...shared, ...parts })).routes);
  }
  await unlessStopped(executor.warmUp(previous?.executor), stop);
  const { persistedQueries } = settings;
  const manifest = persistedQueries && new Manifest(persistedOperations, settings.clientNameHeader);
  const safelist =
    manifest && (await Safelist.open(manifest, { ...settings, persistedQueries }, log));
  if (manifest && (previous ? persistedQueries.plansOnReload : persistedQueries.plansOnStartup))
    await unlessStopped(planManifest(manifest, { operations, executor, log, stop }), stop);
  // This may purge entries that the running generation uses, so it follows all that can fail.
  await cache.admit();
  const runner = new PlanRunner({ settings, subgraphs, cache, access, hooks });
  return {
    runtime,
    settings,
    supergraph,
    persistedQueries: new PersistedQueries(runtime.queryTexts.bounded(settings.apq), manifest),
    safelist,
    hooks,
    access,
    operations,
    executor,
    overrideLabels: OverrideLabels.for(supergraph.schema),
    runner,
    responder: new Responder({ ...shared, runner, cache, stores, access }),
    responseHeaders: ResponseHeaders.for(settings),
    cache,
    stores,
    routes,
    inFlight: new InFlight(),
    activate() {
      stores.activate();
      actions?.activate();
    },
  };
}

function unlessStopped(work: Promise<void>, stop: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(stop.reason as Error);
    if (stop.aborted) abort();
    stop.addEventListener('abort', abort);
    void work.then(resolve, reject).finally(() => stop.removeEventListener('abort', abort));
  });
}

function reach(
  { name, url: routingUrl }: SubgraphSchema,
  settings: Settings,
  { events, log, callbacks, circuitBreakers }: Runtime,
  interceptor: CallInterceptor | undefined,
  keep: (part: Part) => void,
): Subgraph {
  const own = settings.subgraphs.byName.get(name) ?? settings.subgraphs.all;
  const url = own.url ?? routingUrl;
  const { circuitBreaker: limits } = own;
  const breaker =
    limits &&
    circuitBreakers.acquire(
      [name, url, limits],
      () => new CircuitBreaker(name, limits, { events, log }),
    );
  if (breaker) keep({ close: () => breaker.release() });
  return new HttpSubgraph({
    name,
    url: new URL(url),
    settings: own,
    circuitBreaker: breaker?.resource,
    events,
    interceptor,
    subscriptions: { settings: settings.subscription, callbacks, readHookValue: fromHookValue },
  });
}
