import { Reloads } from '../cache/Reloads.js';
import { EntityCache } from '../cache/EntityCache.js';
import { ConfigError } from '../config/ConfigError.js';
import type { Settings } from '../config/Settings.js';
import { Events } from '../events/Events.js';
import type { Log } from '../events/Log.js';
import { RedisClients } from '../redis/RedisClients.js';
import { StoreUnavailable } from '../request/StoreUnavailable.js';
import { openStores } from '../store/openStores.js';
import { StorePool } from '../store/StorePool.js';
import type { Stores } from '../store/Stores.js';
import { buildSupergraph } from '../supergraph/buildSupergraph.js';
import { checkSettings } from '../supergraph/checkSettings.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import { AppReporter } from '../telemetry/app/AppReporter.js';
import { logWrongSecrets } from '../telemetry/logs/logWarnings.js';
import { MetricCollector } from '../telemetry/metrics/MetricCollector.js';
import { startAtZero } from '../telemetry/metrics/startAtZero.js';

/** The cache of one supergraph. A schema update replaces it, and keeps its stores. */
export interface RunningCache {
  readonly settings: Settings;
  readonly supergraph: Supergraph;
  readonly cache: EntityCache;
  readonly stores: Stores;
  readonly log: Log;
}

/** Keeps a cache running between Apollo Server's start and its stop. */
export class CacheHost {
  readonly events = new Events();
  readonly #metrics = new MetricCollector(this.events);
  readonly reporter = new AppReporter(this.events, this.#metrics);
  readonly #reloads = new Reloads();
  #stopReporting: (() => void) | undefined;
  #supergraph: Supergraph | undefined;
  #running: RunningCache | undefined;

  constructor(
    readonly settings: Settings,
    private readonly warnings: readonly string[],
  ) {}

  /** @throws StoreUnavailable before the start and after the stop. */
  get running(): RunningCache {
    if (this.#running) return this.#running;
    const message = 'The cache is not running: it starts and stops with Apollo Server.';
    throw new StoreUnavailable(message);
  }

  /** Apollo Server provides the log, so there is none unless the cache is running. */
  get log(): Log | undefined {
    return this.#running?.log;
  }

  isRunning(cache: RunningCache): boolean {
    return cache === this.#running;
  }

  /** @throws ConfigError for a supergraph that the cache, or its settings, cannot work with. */
  check(sdl: string): Supergraph {
    if (sdl === this.#supergraph?.sdl) return this.#supergraph;
    const supergraph = buildSupergraph(sdl);
    checkSettings(this.settings, supergraph);
    return supergraph;
  }

  adopt(supergraph: Supergraph): void {
    if (supergraph === this.#supergraph) return;
    this.#supergraph = supergraph;
    if (this.#running) this.#run(supergraph, this.#running);
  }

  /** The gateway has loaded its first supergraph by the time that plugins start. */
  async start(log: Log): Promise<void> {
    if (this.#running) throw new ConfigError('Call createLarder once for each ApolloServer.');
    if (!this.#supergraph) {
      throw new ConfigError(
        'Larder has seen no supergraph. Use new ApolloGateway(larder.gatewayConfig({ ... })).',
      );
    }
    for (const message of this.warnings) log.warn('startup', { message });
    const pool = new StorePool(new RedisClients(), { events: this.events, log });
    const stores = openStores(this.settings.cache, pool);
    this.#run(this.#supergraph, { stores, log });
    this.#stopReporting = this.reporter.start(this.settings, stores);
    this.events.on('shadow', ({ subgraph, mismatches }) => {
      if (mismatches.length === 0) return;
      const message = `Shadow mode: the cache differs from ${subgraph} in ${mismatches.join(', ')}.`;
      log.warn('response-caching-log', { message });
    });
    this.events.on('wrongSecret', logWrongSecrets(log));
    await stores.ready;
  }

  async stop(): Promise<void> {
    const stores = this.#running?.stores;
    this.#running = undefined;
    this.#stopReporting?.();
    await stores?.close();
  }

  #run(supergraph: Supergraph, { stores, log }: { stores: Stores; log: Log }): void {
    const { settings, events } = this;
    startAtZero(this.#metrics.registry, settings, supergraph);
    const previous = this.#running?.cache;
    const cache = new EntityCache({
      settings,
      supergraph,
      stores,
      events,
      log,
      reloads: this.#reloads,
    });
    // Apollo's schema update is synchronous, so it cannot wait for this. It never rejects.
    void cache.admit();
    previous?.close();
    this.#running = { settings, supergraph, cache, stores, log };
  }
}
