import { isSpanContextValid, trace, TraceFlags, type SpanContext } from '@opentelemetry/api';
import { parseTraceParent } from '@opentelemetry/core';
import type { TracingSettings } from '../../config/Settings.js';
import type { SubgraphCall } from '../../events/EventMap.js';
import type { Log } from '../../events/Log.js';
import type { Exchange } from '../../request/RequestContext.js';
import { otlpResource, otlpSpanExporter } from '../exporters/otlp.js';
import { SpanQueue } from '../exporters/SpanQueue.js';
import type { EventListeners } from '../ListenerStack.js';
import type { MetricRegistry } from '../metrics/MetricRegistry.js';
import { ids, OtlpTrace } from './OtlpTrace.js';
import { isTraced, recordSpans } from './recordSpans.js';
import type { RequestTraces } from './RequestTrace.js';
import { withoutClientSpan } from './withoutClientSpan.js';

interface OtlpTracingOptions {
  readonly traces: RequestTraces;
  readonly registry: MetricRegistry;
  readonly log: Log;
  /** Present for an embedded gateway. */
  readonly gatewayId: string | undefined;
}

export interface OtlpTracing {
  readonly listeners: readonly EventListeners[];
  readonly close: () => Promise<void>;
}

/** W3C Trace Context asks a service to pass on a `tracestate` of up to this length. */
const MAX_TRACESTATE_LENGTH = 512;

/** Samples requests, and sends their spans to the collector that router.yaml names. */
export async function openOtlpTracing(
  { otlp, resource: attributes, sampleRatio, parentBased }: TracingSettings,
  { traces, registry, log, gatewayId }: OtlpTracingOptions,
): Promise<OtlpTracing> {
  const queue = new SpanQueue(await otlpSpanExporter(otlp), otlp, registry, log);
  const resource = otlpResource(attributes, gatewayId);
  const isEmbedded = gatewayId !== undefined;
  const unsampledIds = new WeakMap<Exchange, string>();
  /** A run has its client's headers, but not the trace that they name. */
  const runs = new WeakSet<Exchange>();

  /** A subgraph is told of a decision not to sample, or it would start a trace of its own. */
  function propagateUnsampled({ context: { exchange }, headers }: SubgraphCall): void {
    const id =
      unsampledIds.get(exchange) ??
      (runs.has(exchange) ? undefined : remoteParentOf(exchange)?.traceId) ??
      ids.generateTraceId();
    unsampledIds.set(exchange, id);
    headers.traceparent = `00-${id}-${ids.generateSpanId()}-00`;
  }

  const sampling: EventListeners = {
    exchangeStart({ exchange, route }) {
      if (!isTraced(route)) return;
      const appSpan = isEmbedded ? activeSpanContext() : undefined;
      const parent = appSpan ?? remoteParentOf(exchange);
      const isSampled =
        parent && parentBased
          ? (parent.traceFlags & TraceFlags.SAMPLED) !== 0
          : Math.random() < sampleRatio;
      if (isSampled) traces.set(exchange, new OtlpTrace(parent, queue, resource));
      else if (appSpan) unsampledIds.set(exchange, appSpan.traceId);
    },
    streamRunStart({ context: { exchange } }) {
      runs.add(exchange);
      if (Math.random() < sampleRatio)
        traces.set(exchange, new OtlpTrace(undefined, queue, resource));
    },
    fetchStart({ call }) {
      if (!traces.has(call.context.exchange)) propagateUnsampled(call);
      if (!runs.has(call.context.exchange)) forwardTraceState(call);
      if (isEmbedded) call.around = withoutClientSpan;
    },
  };
  return { listeners: [sampling, recordSpans(traces)], close: () => queue.close() };
}

function forwardTraceState({ context: { exchange }, headers }: SubgraphCall): void {
  const { tracestate } = exchange.headers;
  if (typeof tracestate !== 'string' || tracestate.length > MAX_TRACESTATE_LENGTH) return;
  if (remoteParentOf(exchange)) headers.tracestate = tracestate;
}

function activeSpanContext(): SpanContext | undefined {
  const active = trace.getActiveSpan()?.spanContext();
  return active && isSpanContextValid(active) ? active : undefined;
}

function remoteParentOf({ headers: { traceparent } }: Exchange): SpanContext | undefined {
  const parent = typeof traceparent === 'string' ? parseTraceParent(traceparent) : null;
  return parent ? { ...parent, isRemote: true } : undefined;
}
