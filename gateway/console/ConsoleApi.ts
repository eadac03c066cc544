import { createHash } from 'node:crypto';
import type { GraphQLSchema } from 'graphql';
import type { EntityCache } from '../cache/EntityCache.js';
import { parsePurgeItems } from '../config/purgeItems.js';
import type { Settings } from '../config/Settings.js';
import type { Events } from '../events/Events.js';
import { consolePass } from '../http/consolePass.js';
import type { Exchange } from '../request/RequestContext.js';
import type { Json } from '../request/json.js';
import type { Stores } from '../store/Stores.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import { subtractSnapshots, sumSnapshots } from '../telemetry/metrics/MetricSnapshot.js';
import type { Telemetry } from '../telemetry/Telemetry.js';
import { adviceFrom } from './adviceFrom.js';
import type { Advice, Overview, Setup } from './ConsoleData.js';
import type { History } from './History.js';
import { printSdl } from './printSdl.js';
import { rowsOf, totalOf } from './rowsOf.js';

export interface ConsoleOptions {
  readonly settings: Settings;
  readonly supergraph: Supergraph;
  /** The schema that operations are validated against, with the directives that are turned on. */
  readonly schema: GraphQLSchema;
  readonly cache: EntityCache;
  readonly stores: Stores;
  readonly events: Events;
  readonly telemetry: Telemetry;
  readonly history: History;
}

/** Answers the requests of the console's page. The route has already checked the caller's key. */
export class ConsoleApi {
  readonly #options: ConsoleOptions;
  readonly #countedSinceLoad;
  #setup: { readonly value: Setup; readonly revision: string } | undefined;

  constructor(options: ConsoleOptions) {
    this.#options = options;
    // Advice starts anew with each configuration, because a reload may have fixed what it reported.
    const { metrics, workers } = options.telemetry;
    const atLoad = metrics.read();
    this.#countedSinceLoad = workers.share({ topic: 'advice', keepsLastReply: false }, () =>
      subtractSnapshots(metrics.read(), atLoad),
    );
  }

  setup(): Setup {
    return this.#describe().value;
  }

  async overview(sinceMs: number): Promise<Overview> {
    const { history, telemetry } = this.#options;
    const [activity, snapshots] = await Promise.all([
      history.since(sinceMs),
      telemetry.metrics.readAll(),
    ]);
    const latencies = rowsOf(snapshots, 'redisLatency');
    return {
      revision: this.#describe().revision,
      nowMs: Date.now(),
      ...activity,
      memory: {
        bytes: totalOf(rowsOf(snapshots, 'memoryBytes')),
        maxBytes: totalOf(rowsOf(snapshots, 'memoryMaxBytes')),
        entries: totalOf(rowsOf(snapshots, 'memoryEntries')),
        evictions: totalOf(rowsOf(snapshots, 'evictions')),
      },
      redis: rowsOf(snapshots, 'redisHealth').map(({ label, value }) => {
        const latency = latencies.find((row) => row.label('store') === label('store'));
        const latencyMs = latency && latency.value * 1000;
        return { name: label('store'), isHealthy: value === 1, latencyMs };
      }),
    };
  }

  async advice(): Promise<Advice> {
    const { settings, supergraph } = this.#options;
    const snapshots = sumSnapshots((await this.#countedSinceLoad()).map(({ value }) => value));
    return adviceFrom(snapshots, settings.cache, supergraph);
  }

  async purge(body: Json, exchange: Exchange): Promise<{ count: number }> {
    const items = parsePurgeItems(body);
    return { count: await this.#options.cache.purge(items, { origin: 'console', exchange }) };
  }

  #describe(): { value: Setup; revision: string } {
    if (this.#setup) return this.#setup;
    const { settings, supergraph, schema } = this.#options;
    const value: Setup = {
      graphqlPath: settings.server.paths[0] ?? '/',
      sdl: printSdl(schema),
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
