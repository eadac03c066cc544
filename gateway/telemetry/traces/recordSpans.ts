import { SpanKind, type Attributes } from '@opentelemetry/api';
import type { EventMap, OperationFacts, SubgraphCall } from '../../events/EventMap.js';
import type { RequestContext } from '../../request/RequestContext.js';
import type { EventListeners } from '../ListenerStack.js';
import type { FinishedSpan, KeyedSpanStart, RequestTraces } from './RequestTrace.js';

const MAX_NAME_LENGTH = 256;

export function isTraced(route: EventMap['exchangeStart']['route']): boolean {
  return route === 'graphql' || route === 'invalidation';
}

/** Defines every span. For a request without a trace, an event costs one lookup that finds nothing. */
export function recordSpans(traces: RequestTraces): EventListeners {
  return {
    exchangeStart(event) {
      traces.get(event.exchange)?.start?.(httpSpan(event));
    },
    operationStart({ context }) {
      traces.get(context.exchange)?.start?.(operationSpan(context));
    },
    fetchStart({ call }) {
      const trace = traces.get(call.context.exchange);
      trace?.start?.(fetchSpan(call));
      trace?.propagate(call);
    },
    exchangeEnd(event) {
      const trace = traces.get(event.exchange);
      if (trace && !trace.isStream) trace.record(finishedHttpSpan(event));
    },
    // A request's span that lasted as long as its stream would be exported hours after its children,
    // and a backend would count it as a slow request.
    streamStart({
      stream: {
        kind,
        transport,
        context: { exchange },
      },
    }) {
      const trace = traces.get(exchange);
      if (!trace || trace.isStream) return;
      trace.isStream = true;
      const durationMs = performance.now() - trace.startedAtMs;
      const span = finishedHttpSpan({ exchange, route: 'graphql', status: 200, durationMs });
      const ofStream = { 'larder.stream.kind': kind, 'larder.stream.transport': transport };
      trace.record({ ...span, attributes: { ...span.attributes, ...ofStream } });
    },
    streamRunStart(event) {
      traces.get(event.context.exchange)?.start?.(runSpan(event, traces));
    },
    streamRunEnd(event) {
      const { stream, context, cause, hasErrors, durationMs } = event;
      traces.get(context.exchange)?.record({
        ...runSpan(event, traces),
        durationMs,
        failed: hasErrors,
        attributes: {
          ...operationAttributes(stream.operation),
          'larder.cause': cause,
          'larder.request_id': stream.context.exchange.id,
        },
      });
    },
    operation({ context, operation, outcome, durationMs }) {
      traces.get(context.exchange)?.record({
        ...operationSpan(context),
        durationMs,
        failed: outcome !== 'success',
        attributes: { ...operationAttributes(operation), 'larder.outcome': outcome },
      });
    },
    fetchEnd({ call, status, failure, durationMs }) {
      traces.get(call.context.exchange)?.record({
        ...fetchSpan(call),
        durationMs,
        failed: failure !== undefined,
        attributes: {
          'subgraph.name': call.subgraph,
          'http.response.status_code': status,
          'error.type': failure,
        },
      });
    },
    lookup({ context, lookup: { subgraph, kind, types }, durationMs }) {
      const trace = traces.get(context.exchange);
      if (!trace) return;
      const hits = types.reduce((sum, type) => sum + type.hits, 0);
      const misses = types.reduce((sum, type) => sum + type.misses, 0);
      trace.record({
        name: 'response_cache.lookup',
        parent: context,
        durationMs,
        attributes: {
          kind,
          'subgraph.name': subgraph,
          'cache.status': misses === 0 ? 'hit' : hits === 0 ? 'miss' : 'partial_hit',
          'larder.hits': hits,
          'larder.misses': misses,
        },
      });
    },
    fill({ context, subgraph, stored, refused, durationMs }) {
      traces.get(context.exchange)?.record({
        name: 'response_cache.store',
        parent: context,
        durationMs,
        attributes: {
          'subgraph.name': subgraph,
          'larder.stored': stored,
          'larder.refused': refused,
        },
      });
    },
    purge(event) {
      if (event.exchange) traces.get(event.exchange)?.record(purgeSpan(event));
    },
    coprocessor({ context: { exchange }, stage, failed, durationMs }) {
      traces.get(exchange)?.record({
        name: 'external_plugin',
        kind: SpanKind.CLIENT,
        parent: exchange,
        durationMs,
        failed,
        attributes: { 'coprocessor.stage': stage },
      });
    },
    webhook({ exchange, status, outcome, durationMs }) {
      traces.get(exchange)?.record({
        name: 'auth_webhook',
        kind: SpanKind.CLIENT,
        parent: exchange,
        durationMs,
        failed: outcome === 'failed',
        attributes: { 'http.response.status_code': status, 'larder.outcome': outcome },
      });
    },
  };
}

export function purgeSpan(event: EventMap['purge']): FinishedSpan {
  const { exchange, origin, items, count, failed, durationMs } = event;
  return {
    name: 'response_cache.purge',
    parent: exchange,
    durationMs,
    failed,
    attributes: { origin, 'larder.items': items.length, 'larder.count': count },
  };
}

function httpSpan({ exchange, route }: EventMap['exchangeStart']): KeyedSpanStart {
  const name = route === 'invalidation' ? 'invalidation_endpoint' : 'router';
  return { name, kind: SpanKind.SERVER, key: exchange };
}

function finishedHttpSpan(
  event: Omit<EventMap['exchangeEnd'], 'bytesIn' | 'bytesOut'>,
): FinishedSpan {
  const { exchange, status, durationMs } = event;
  return {
    ...httpSpan(event),
    durationMs,
    failed: status >= 500,
    attributes: {
      'http.request.method': exchange.method,
      'url.path': exchange.path,
      'http.response.status_code': status,
      'larder.request_id': exchange.id,
    },
  };
}

/** A run is the root of a trace of its own, and links to the operation that opened its stream. */
function runSpan(
  { stream, context }: EventMap['streamRunStart'],
  traces: RequestTraces,
): KeyedSpanStart {
  const name = stream.kind === 'live' ? 'live_query_run' : 'subscription_event';
  const link = traces.get(stream.context.exchange)?.spanContextOf(stream.context);
  return { name, key: context, link };
}

function operationAttributes(operation: OperationFacts | undefined): Attributes {
  return {
    'graphql.operation.type': operation?.kind,
    'graphql.operation.name': operation?.name?.slice(0, MAX_NAME_LENGTH),
    'larder.parameterized_query_hash': operation?.parameterizedHash,
  };
}

function operationSpan(context: RequestContext): KeyedSpanStart {
  return { name: 'supergraph', key: context, parent: context.exchange };
}

function fetchSpan(call: SubgraphCall): KeyedSpanStart {
  return { name: 'subgraph_request', kind: SpanKind.CLIENT, key: call, parent: call.context };
}
