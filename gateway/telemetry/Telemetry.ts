import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import type { Settings } from '../config/Settings.js';
import type { Events } from '../events/Events.js';
import type { Route } from '../http/Route.js';
import type { Stores } from '../store/Stores.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import { startTimeout } from '../util/timers.js';
import type { AppReporter } from './app/AppReporter.js';
import { ListenerStack } from './ListenerStack.js';
import { logEvents } from './logs/logEvents.js';
import { countCircuits } from './metrics/countService.js';
import { countOpenStreams } from './metrics/countStreams.js';
import { MetricCollector } from './metrics/MetricCollector.js';
import { startAtZero } from './metrics/startAtZero.js';
import type { JsonLog } from './openLog.js';
import type { RequestTraces } from './traces/RequestTrace.js';
import { WorkerChannel } from './workers/WorkerChannel.js';

export interface TelemetryOptions {
  readonly events: Events;
  readonly log: JsonLog;
  /** True if the process belongs to an app, whose OpenTelemetry SDK then gets spans and metrics. */
  readonly isEmbedded: boolean;
}

/** The exporters and request logs of one generation. */
export interface Reporting {
  readonly routes: readonly Route[];
  /** Flushes the exporters, and waits at most two seconds for a collector. */
  close(): Promise<void>;
}

const FLUSH_TIMEOUT_MS = 2000;

/** Turns one gateway's events into request logs, metrics and traces. It outlives reloads. */
export class Telemetry {
  readonly workers: WorkerChannel;
  readonly metrics: MetricCollector;
  readonly #options: TelemetryOptions;
  readonly #listeners: ListenerStack;
  readonly #traces: RequestTraces = new WeakMap();
  /** Tells an embedded gateway's exports apart from those of another in the same process. */
  readonly #gatewayId: string | undefined;
  #appReporter: AppReporter | undefined;

  constructor(options: TelemetryOptions) {
    const { events, log, isEmbedded } = options;
    this.#options = options;
    this.#listeners = new ListenerStack(events);
    this.#gatewayId = isEmbedded ? randomUUID().slice(0, 8) : undefined;
    this.workers = new WorkerChannel({ isEmbedded });
    this.metrics = new MetricCollector(events, this.workers, log);
  }

  /** Starts reporting by a generation's settings. An exporter is loaded only if it is configured. */
  async open(settings: Settings, stores: Stores, supergraph: Supergraph): Promise<Reporting> {
    const { events, log, isEmbedded } = this.#options;
    const { metrics, tracing } = settings.telemetry;
    const listeners = [
      ...logEvents(settings.logging, log),
      countOpenStreams(this.metrics.registry),
      countCircuits(this.metrics.registry),
    ];
    const routes: Route[] = [];
    const flushes: (() => Promise<void>)[] = [];
    const gatewayId = this.#gatewayId;
    const traces = this.#traces;

    if (isEmbedded) {
      const { AppReporter } = await import('./app/AppReporter.js');
      this.#appReporter ??= new AppReporter(events, this.metrics, traces);
    }
    if (tracing) {
      const { openOtlpTracing } = await import('./traces/openOtlpTracing.js');
      const { registry } = this.metrics;
      const opened = await openOtlpTracing(tracing, { traces, registry, log, gatewayId });
      listeners.push(...opened.listeners);
      flushes.push(opened.close);
    }
    if (metrics.prometheus) {
      const { prometheusRoute } = await import('./exporters/prometheusRoute.js');
      routes.push(prometheusRoute(this.metrics, metrics.prometheus, metrics.resource));
    }
    if (metrics.otlp) {
      const { otlpResource } = await import('./exporters/otlp.js');
      const { pushMetrics } = await import('./exporters/pushMetrics.js');
      const resource = otlpResource(metrics.resource, gatewayId);
      flushes.push(await pushMetrics(this.metrics, metrics.otlp, resource, log));
    }

    startAtZero(this.metrics.registry, settings, supergraph);
    const stops = [this.#listeners.push(listeners)];
    if (this.#appReporter) stops.push(this.#appReporter.start(settings, stores));
    if (metrics.prometheus ?? metrics.otlp) stops.push(this.metrics.start(settings, stores));

    return {
      routes,
      async close() {
        // The flushes start first, because the last export reads metrics that must still be running.
        const flushed = Promise.allSettled(flushes.splice(0).map((flush) => flush()));
        for (const stop of stops.splice(0)) stop();
        const timeout = startTimeout(FLUSH_TIMEOUT_MS);
        await Promise.race([flushed, once(timeout.signal, 'abort')]);
        timeout.clear();
      },
    };
  }

  /** Looks for an SDK that the app has started since the last request. A request does this itself. */
  detectSdk(): void {
    this.#appReporter?.detectSdk();
  }
}
