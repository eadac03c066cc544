import { createHash } from 'node:crypto';
import type { ResponseCache } from '../cache/ResponseCache.js';
import { parsePurgeItems } from '../config/purgeItems.js';
import type { Settings } from '../config/settings/Settings.js';
import type { Events } from '../events/Events.js';
import { consolePass } from '../http/consolePass.js';
import type { Exchange } from '../request/RequestContext.js';
import type { Json } from '../request/json.js';
import { RequestError } from '../request/RequestError.js';
import { StoreUnavailable } from '../store/Store.js';
import type { Stores } from '../store/Stores.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import { metersOf } from '../telemetry/metrics/Meters.js';
import { subtractReadings, sumReadings } from '../telemetry/metrics/Reading.js';
import { acrossWorkers } from '../telemetry/workers/acrossWorkers.js';
import { adviceFrom } from './adviceFrom.js';
import type { Advice, Overview, Setup } from './ConsoleData.js';
import { historyOf } from './History.js';
import { printSdl } from './printSdl.js';
import { rowsOf, totalOf } from './rowsOf.js';

export interface ConsoleOptions {
  readonly settings: Settings;
  readonly supergraph: Supergraph;
  readonly cache: ResponseCache;
  readonly stores: Stores;
  /** The same for every reload: the charts belong to it. */
  readonly events: Events;
}

/** What the page asks of the gateway. Its caller has been admitted. */
export class ConsoleApi {
  readonly #options: ConsoleOptions;
  readonly #countedSinceLoad;
  #setup: { readonly value: Setup; readonly revision: string } | undefined;

  constructor(options: ConsoleOptions) {
    this.#options = options;
    // Advice starts anew with each configuration: what was true of the last may have been fixed.
    const meters = metersOf(options.events);
    const atLoad = meters.read();
    this.#countedSinceLoad = acrossWorkers({ topic: 'advice', keepsAnswers: false }, () =>
      subtractReadings(meters.read(), atLoad),
    );
  }

  setup(): Setup {
    return this.#describe().value;
  }

  async overview(sinceMs: number): Promise<Overview> {
    const { events } = this.#options;
    const [past, readings] = await Promise.all([
      historyOf(events).since(sinceMs),
      metersOf(events).readAll(),
    ]);
    const latencies = rowsOf(readings, 'redisLatency');
    return {
      revision: this.#describe().revision,
      nowMs: Date.now(),
      ...past,
      memory: {
        bytes: totalOf(rowsOf(readings, 'memoryBytes')),
        maxBytes: totalOf(rowsOf(readings, 'memoryMaxBytes')),
        entries: totalOf(rowsOf(readings, 'memoryEntries')),
        evictions: totalOf(rowsOf(readings, 'evictions')),
      },
      redis: rowsOf(readings, 'redisHealth').map(({ label, value }) => {
        const latency = latencies.find((row) => row.label('store') === label('store'));
        const latencyMs = latency && latency.value * 1000;
        return { name: label('store'), isHealthy: value === 1, latencyMs };
      }),
    };
  }

  async advice(): Promise<Advice> {
    const { settings, supergraph } = this.#options;
    const readings = sumReadings((await this.#countedSinceLoad()).map(({ value }) => value));
    return adviceFrom(readings, settings.cache, supergraph);
  }

  async purge(body: Json, exchange: Exchange): Promise<{ count: number }> {
    const items = parsePurgeItems(body);
    try {
      return { count: await this.#options.cache.purge(items, { origin: 'console', exchange }) };
    } catch (error) {
      if (!(error instanceof StoreUnavailable)) throw error;
      const message = `The purge could not be confirmed. ${error.message}`;
      throw RequestError.of(503, 'STORE_UNAVAILABLE', message);
    }
  }

  #describe(): { value: Setup; revision: string } {
    if (this.#setup) return this.#setup;
    const { settings, supergraph } = this.#options;
    const value: Setup = {
      graphqlPath: settings.server.paths[0] ?? '/',
      sdl: printSdl(supergraph.apiSchema),
      debuggerPass: settings.cache.debug ? 'true' : consolePass(settings),
      subgraphs: [...supergraph.subgraphs.keys()].map((name) => {
        const { enabled, mode } = settings.cache.subgraphs.get(name) ?? settings.cache.all;
        return { name, mode: enabled ? mode : 'off' };
      }),
    };
    const revision = createHash('sha256').update(JSON.stringify(value)).digest('hex');
    return (this.#setup = { value, revision });
  }
}
