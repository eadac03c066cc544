import {
  createNoopMeter,
  metrics,
  trace,
  type Meter,
  type MeterProvider,
  type Tracer,
  type TracerProvider,
} from '@opentelemetry/api';
import type { Settings } from '../../config/Settings.js';
import type { EventMap } from '../../events/EventMap.js';
import type { Events } from '../../events/Events.js';
import type { Stores } from '../../store/Stores.js';
import { ListenerStack, type EventListeners } from '../ListenerStack.js';
import { MetricCollector } from '../metrics/MetricCollector.js';
import { SCOPE_NAME } from '../scope.js';
import type { RequestTraces } from '../traces/RequestTrace.js';
import { AppMetrics } from './AppMetrics.js';
import { traceWithApp } from './traceWithApp.js';

interface Generation {
  readonly settings: Settings;
  readonly stores: Stores;
}

/** The API's global tracer provider is a proxy, which has a delegate once an SDK has started. */
interface GlobalTracerProvider extends TracerProvider {
  getDelegate?(): TracerProvider;
  getDelegateTracer?(name: string): Tracer | undefined;
}

/**
 * Reports spans and metrics to the SDK that an app has registered with `@opentelemetry/api`.
 * The API does not announce a registration, so each request checks for one. Without an SDK, that
 * check is the only listener, and the other events are not even built.
 */
export class AppReporter {
  readonly #listeners: ListenerStack;
  readonly #collector: MetricCollector;
  readonly #traces: RequestTraces;
  /** The settings of the last of these open generations apply. */
  #generations: Generation[] = [];
  #tracerProvider: TracerProvider | undefined;
  #meterProvider: MeterProvider | undefined;
  #tracing: readonly EventListeners[] = [];
  #metrics: { readonly meter: Meter; readonly instruments: AppMetrics } | undefined;
  #stopListening: (() => void) | undefined;
  #stopCounting: (() => void) | undefined;

  constructor(
    events: Events,
    collector = new MetricCollector(events),
    traces: RequestTraces = new WeakMap(),
  ) {
    this.#listeners = new ListenerStack(events);
    this.#collector = collector;
    this.#traces = traces;
  }

  /** Reports by these settings until the returned function is called, or newer settings are given. */
  start(settings: Settings, stores: Stores): () => void {
    const generation = { settings, stores };
    this.#generations.push(generation);
    this.#connect();
    return () => {
      this.#generations = this.#generations.filter((other) => other !== generation);
      this.#connect();
    };
  }

  detectSdk(): void {
    const isUnchanged =
      this.#tracerProvider === currentTracerProvider() &&
      this.#meterProvider === metrics.getMeterProvider();
    if (!isUnchanged) this.#connect();
  }

  #detectAtStart(event: EventMap['exchangeStart']): void {
    const wasTracing = this.#tracing.length > 0;
    this.detectSdk();
    // Listeners that are added during an event do not receive it, so this request is passed on.
    if (!wasTracing) for (const listeners of this.#tracing) listeners.exchangeStart?.(event);
  }

  /** A signal that router.yaml exports over OTLP is left out, since both may use one collector. */
  #connect(): void {
    this.#tracerProvider = currentTracerProvider();
    this.#meterProvider = metrics.getMeterProvider();
    const generation = this.#generations.at(-1);
    this.#connectTracer(generation);
    this.#connectMeter(generation);
  }

  #connectTracer(generation: Generation | undefined): void {
    this.#stopListening?.();
    this.#stopListening = undefined;
    this.#tracing = [];
    if (!generation) return;
    const tracer = generation.settings.telemetry.tracing ? undefined : sdkTracer();
    if (tracer) this.#tracing = traceWithApp(tracer, this.#traces);
    this.#stopListening = this.#listeners.push([
      ...this.#tracing,
      { exchangeStart: (event) => this.#detectAtStart(event) },
    ]);
  }

  #connectMeter(generation: Generation | undefined): void {
    const isWanted = generation && !generation.settings.telemetry.metrics.otlp;
    const meter = isWanted ? sdkMeter() : undefined;
    // The last counts are handed over first, because new settings may give a metric other labels.
    if (meter === this.#metrics?.meter) this.#metrics?.instruments.flush();
    else {
      this.#metrics?.instruments.close();
      this.#metrics = undefined;
    }
    this.#stopCounting?.();
    this.#stopCounting = undefined;
    if (!generation || !meter) return;
    this.#stopCounting = this.#collector.start(generation.settings, generation.stores);
    this.#metrics ??= { meter, instruments: new AppMetrics(meter, this.#collector) };
  }
}

function currentTracerProvider(): TracerProvider {
  const provider: GlobalTracerProvider = trace.getTracerProvider();
  return provider.getDelegate?.() ?? provider;
}

function sdkTracer(): Tracer | undefined {
  const provider: GlobalTracerProvider = trace.getTracerProvider();
  return provider.getDelegateTracer
    ? provider.getDelegateTracer(SCOPE_NAME)
    : provider.getTracer(SCOPE_NAME);
}

function sdkMeter(): Meter | undefined {
  const meter = metrics.getMeter(SCOPE_NAME);
  return meter === createNoopMeter() ? undefined : meter;
}
