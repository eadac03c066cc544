import { setTimeout as sleep } from 'node:timers/promises';
import type { Settings } from '../config/settings/Settings.js';
import type { Events } from '../events/Events.js';
import type { Log } from '../events/Log.js';
import type { Route } from '../http/Route.js';
import type { Stores } from '../store/Stores.js';
import { acrossReloads } from './acrossReloads.js';
import { Listening } from './Listening.js';
import { logEvents } from './logs/logEvents.js';
import { metersOf } from './metrics/Meters.js';

export interface TelemetryOptions {
  readonly settings: Settings;
  /** The same for every reload: the numbers belong to it. */
  readonly events: Events;
  readonly log: Log;
  readonly stores: Stores;
}

export interface Telemetry {
  readonly routes: readonly Route[];
  /** Sends what is left, but does not wait long for a collector. */
  close(): Promise<void>;
}

const FLUSH_TIMEOUT_MS = 2000;

const listeningTo = acrossReloads((events) => new Listening(events));

/** Turns events into request logs, metrics and traces. An exporter is loaded only if configured. */
export async function openTelemetry(options: TelemetryOptions): Promise<Telemetry> {
  const { settings, events, log, stores } = options;
  const { metrics, tracing } = settings.telemetry;
  const listeners = logEvents(settings.logging, log);
  const routes: Route[] = [];
  const flushes: (() => Promise<void>)[] = [];

  if (tracing) {
    const { openTracing } = await import('./traces/openTracing.js');
    const opened = await openTracing(tracing, metersOf(events), log);
    listeners.push(...opened.listeners);
    flushes.push(opened.close);
  }
  if (metrics.prometheus) {
    const { prometheusRoute } = await import('./exporters/prometheusRoute.js');
    routes.push(prometheusRoute(metersOf(events), metrics.prometheus, metrics.resource));
  }
  if (metrics.otlp) {
    const { pushMetrics } = await import('./exporters/pushMetrics.js');
    flushes.push(await pushMetrics(metersOf(events), metrics.otlp, metrics.resource, log));
  }

  const stops = [listeningTo(events).takeOver(listeners)];
  if (metrics.prometheus ?? metrics.otlp) stops.push(metersOf(events).start(settings, stores));

  return {
    routes,
    async close() {
      // Started first: the last export reads its numbers at once, from meters that still run.
      const flushed = Promise.allSettled(flushes.splice(0).map((flush) => flush()));
      for (const stop of stops) stop();
      await Promise.race([flushed, sleep(FLUSH_TIMEOUT_MS, undefined, { ref: false })]);
    },
  };
}
