import { SpanKind } from '@opentelemetry/api';
import type { Exchange } from '../../request/RequestContext.js';
import type { Listeners } from '../Listening.js';
import type { Trace } from './Trace.js';

const MAX_NAME_LENGTH = 256;

/** Every span. For a request that is not sampled, each event costs one lookup that finds nothing. */
export function recordSpans(traces: WeakMap<Exchange, Trace>): Listeners {
  return {
    exchangeEnd({ exchange, route, status, durationMs }) {
      traces.get(exchange)?.record({
        name: route === 'invalidation' ? 'invalidation_endpoint' : 'router',
        kind: SpanKind.SERVER,
        of: exchange,
        durationMs,
        failed: status >= 500,
        attributes: {
          'http.request.method': exchange.method,
          'url.path': exchange.path,
          'http.response.status_code': status,
          'larder.request_id': exchange.id,
        },
      });
    },
    operation({ context, operation, outcome, durationMs }) {
      traces.get(context.exchange)?.record({
        name: 'supergraph',
        of: context,
        within: context.exchange,
        durationMs,
        failed: outcome !== 'success',
        attributes: {
          'graphql.operation.type': operation?.kind,
          'graphql.operation.name': operation?.name?.slice(0, MAX_NAME_LENGTH),
          'larder.parameterized_query_hash': operation?.parameterizedHash,
          'larder.outcome': outcome,
        },
      });
    },
    fetchEnd({ call, status, failure, durationMs }) {
      traces.get(call.context.exchange)?.record({
        name: 'subgraph_request',
        kind: SpanKind.CLIENT,
        of: call,
        within: call.context,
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
        within: context,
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
        within: context,
        durationMs,
        attributes: {
          'subgraph.name': subgraph,
          'larder.stored': stored,
          'larder.refused': refused,
        },
      });
    },
    purge({ exchange, origin, items, count, failed, durationMs }) {
      if (!exchange) return;
      traces.get(exchange)?.record({
        name: 'response_cache.purge',
        within: exchange,
        durationMs,
        failed,
        attributes: { origin, 'larder.items': items.length, 'larder.count': count },
      });
    },
    webhook({ exchange, status, outcome, durationMs }) {
      traces.get(exchange)?.record({
        name: 'auth_webhook',
        kind: SpanKind.CLIENT,
        within: exchange,
        durationMs,
        failed: outcome === 'failed',
        attributes: { 'http.response.status_code': status, 'larder.outcome': outcome },
      });
    },
  };
}
