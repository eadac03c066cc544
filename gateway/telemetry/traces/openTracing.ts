import { TraceFlags, type SpanContext } from '@opentelemetry/api';
import { parseTraceParent } from '@opentelemetry/core';
import type { TracingSettings } from '../../config/settings/telemetry.js';
import type { SubgraphCall } from '../../events/EventMap.js';
import type { Log } from '../../events/Log.js';
import type { Exchange } from '../../request/RequestContext.js';
import { otlpResource, otlpSpanExporter } from '../exporters/otlp.js';
import { SpanQueue } from '../exporters/SpanQueue.js';
import type { Listeners } from '../Listening.js';
import type { Meters } from '../metrics/Meters.js';
import { recordSpans } from './recordSpans.js';
import { ids, Trace } from './Trace.js';

export interface Tracing {
  readonly listeners: readonly Listeners[];
  readonly close: () => Promise<void>;
}

/** The sampled requests. One that a reload overtakes keeps the trace that it started with. */
const traces = new WeakMap<Exchange, Trace>();
const unsampledIds = new WeakMap<Exchange, string>();

/** What W3C Trace Context asks a service to pass on. */
const MAX_TRACESTATE_LENGTH = 512;

export async function openTracing(
  { otlp, resource: attributes, sampleRatio, parentBased }: TracingSettings,
  meters: Meters,
  log: Log,
): Promise<Tracing> {
  const queue = new SpanQueue(await otlpSpanExporter(otlp), otlp, meters, log);
  const resource = otlpResource(attributes);

  const sampling: Listeners = {
    exchangeStart({ exchange, route }) {
      if (route !== 'graphql' && route !== 'invalidation') return;
      const parent = remoteParentOf(exchange);
      const isSampled =
        parent && parentBased
          ? (parent.traceFlags & TraceFlags.SAMPLED) !== 0
          : Math.random() < sampleRatio;
      if (isSampled) traces.set(exchange, new Trace(parent, queue, resource));
    },
    fetchStart: ({ call }) => continueTrace(call),
  };
  return { listeners: [sampling, recordSpans(traces)], close: () => queue.close() };
}

function continueTrace(call: SubgraphCall): void {
  const { exchange } = call.context;
  const trace = traces.get(exchange);
  const parent = remoteParentOf(exchange);
  // A subgraph is told of a decision not to sample too, or it would start a trace of its own.
  call.headers.traceparent = trace
    ? `00-${trace.id}-${trace.spanIdOf(call)}-01`
    : `00-${parent?.traceId ?? unsampledIdOf(exchange)}-${ids.generateSpanId()}-00`;

  const { tracestate } = exchange.headers;
  if (parent && typeof tracestate === 'string' && tracestate.length <= MAX_TRACESTATE_LENGTH) {
    call.headers.tracestate = tracestate;
  }
}

function unsampledIdOf(exchange: Exchange): string {
  const id = unsampledIds.get(exchange) ?? ids.generateTraceId();
  unsampledIds.set(exchange, id);
  return id;
}

function remoteParentOf({ headers: { traceparent } }: Exchange): SpanContext | undefined {
  return typeof traceparent === 'string' ? (parseTraceParent(traceparent) ?? undefined) : undefined;
}
