import type { MetricsSettings } from '../../config/Settings.js';
import type { MetricDefinition } from './MetricSnapshot.js';

const SECONDS = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10];
const APOLLO = 'apollo.router.operations.response_cache';

export type MetricId = keyof typeof DEFINITIONS;

export const DEFINITIONS = {
  requests: counter('larder_requests_total', 'GraphQL operations.', ['operation_type', 'status']),
  executionTime: histogram('larder_execution_time_seconds', 'Time to answer an operation.', [
    'operation_type',
  ]),
  httpRequests: counter('larder_http_requests_total', 'HTTP requests.', ['route', 'status']),
  bytesIn: counter('larder_http_request_bytes_total', 'Bytes received.', ['route'], 'By'),
  bytesOut: counter('larder_http_response_bytes_total', 'Bytes sent.', ['route'], 'By'),
  connections: gauge('larder_open_connections', 'Open client connections.', []),

  openStreams: gauge('larder_open_streams', 'Open subscriptions and live queries.', [
    'kind',
    'transport',
  ]),
  endedStreams: counter('larder_streams_ended_total', 'Streams that have ended.', [
    'kind',
    'transport',
    'reason',
  ]),
  streamPayloads: counter('larder_stream_payloads_total', 'Payloads sent, and events dropped.', [
    'kind',
    'outcome',
  ]),
  streamRuns: counter('larder_stream_runs_total', 'Runs of the plans of streams.', [
    'cause',
    'status',
  ]),
  streamRunTime: histogram('larder_stream_run_time_seconds', 'Time that such a run took.', [
    'cause',
  ]),

  fetches: counter('larder_subgraph_fetches_total', 'Requests to a subgraph.', ['subgraph']),
  fetchTime: histogram('larder_subgraph_fetch_time_seconds', 'Time that a subgraph took.', [
    'subgraph',
  ]),
  fetchErrors: counter('larder_subgraph_errors_total', 'Fetches that failed or held errors.', [
    'subgraph',
    'reason',
  ]),
  subgraphHealth: gauge('larder_subgraph_healthy', '1 if the last fetch was answered.', [
    'subgraph',
  ]),
  fetchRetries: counter('larder_subgraph_retries_total', 'Queries sent again.', ['subgraph']),
  fetchRefusals: counter('larder_subgraph_refusals_total', 'Calls that were not made.', [
    'subgraph',
    'reason',
  ]),
  openCircuits: gauge('larder_subgraph_circuit_open', 'Breakers that are open or half-open.', [
    'subgraph',
  ]),
  circuitChanges: counter(
    'larder_subgraph_circuit_changes_total',
    'States that breakers entered.',
    ['subgraph', 'state'],
  ),

  lookups: counter('larder_cache_lookups_total', 'Entries looked up.', [
    'subgraph',
    'type',
    'mode',
    'result',
  ]),
  fills: counter('larder_cache_fills_total', 'Entries offered to a store.', ['subgraph', 'result']),
  unstored: counter('larder_cache_unstored_total', 'Entries fetched and not storable.', [
    'subgraph',
    'type',
    'root_field',
    'reason',
  ]),
  potentialHits: counter(
    'larder_cache_potential_hits_total',
    'Unstored entries that a lifetime of 60 seconds would have made hits.',
    ['subgraph', 'type', 'root_field', 'reason'],
  ),
  comparisons: counter('larder_shadow_comparisons_total', 'Entries compared in shadow mode.', [
    'subgraph',
    'type',
    'result',
  ]),
  mismatches: counter('larder_shadow_field_mismatches_total', 'Fields that differed.', [
    'subgraph',
    'type',
    'field',
  ]),

  storeTime: histogram('larder_store_call_time_seconds', 'Time that a store took.', [
    'store',
    'call',
  ]),
  memoryBytes: gauge('larder_memory_bytes', 'Estimated size of the entries in memory.', [], 'By'),
  memoryMaxBytes: gauge('larder_memory_max_bytes', 'The limit of that size.', [], 'By'),
  memoryEntries: gauge('larder_memory_entries', 'Entries in memory.', []),
  evictions: counter('larder_memory_evictions_total', 'Entries dropped for room.', []),
  redisHealth: gauge('larder_redis_healthy', '1 while this Redis is usable.', ['store']),
  redisLatency: gauge(
    'larder_redis_latency_seconds',
    'The last sampled round trip.',
    ['store'],
    's',
  ),

  webhookCalls: counter('larder_webhook_calls_total', 'Calls to the auth webhook.', ['outcome']),
  webhookTime: histogram('larder_webhook_time_seconds', 'Time that the webhook took.', []),
  coprocessorCalls: counter('larder_coprocessor_calls_total', 'Calls to the coprocessor.', [
    'stage',
    'outcome',
  ]),
  coprocessorTime: histogram('larder_coprocessor_time_seconds', 'Time that the coprocessor took.', [
    'stage',
  ]),
  actionCalls: counter('larder_action_calls_total', 'Calls to action handlers.', [
    'action',
    'kind',
    'outcome',
  ]),
  actionTime: histogram('larder_action_time_seconds', 'Time that a handler took.', ['action']),
  refusals: counter('larder_limit_refusals_total', 'Operations that a limit refused.', [
    'code',
    'role',
  ]),
  wrongSecrets: counter('larder_wrong_secrets_total', 'Requests with a wrong secret.', ['secret']),
  spansSent: counter('larder_spans_sent_total', 'Spans that the collector accepted.', []),
  spansDropped: counter('larder_spans_dropped_total', 'Spans that were lost.', ['reason']),
  droppedLogLines: counter('larder_log_lines_dropped_total', 'Log lines that were lost.', []),

  apolloLookups: counter('apollo.router.operations.response.cache', 'Entries looked up.', [
    'cache.hit',
  ]),
  lookupTime: histogram(`${APOLLO}.fetch`, 'Time to look up the entries of a fetch.', [
    'subgraph.name',
  ]),
  fillTime: histogram(`${APOLLO}.insert`, 'Time to store the entries of a fetch.', [
    'subgraph.name',
  ]),
  purgeTime: histogram(`${APOLLO}.invalidation`, 'Time to purge.', ['origin', 'kind']),
  readErrors: counter(`${APOLLO}.fetch.error`, 'Reads from a store that failed.', [
    'store',
    'subgraph.name',
    'code',
  ]),
  writeErrors: counter(`${APOLLO}.insert.error`, 'Writes to a store that failed.', [
    'store',
    'subgraph.name',
    'code',
  ]),
  purges: counter(`${APOLLO}.invalidation.event`, 'Purges asked for.', ['origin']),
  purgedEntries: counter(`${APOLLO}.invalidation.entry`, 'Entries that purges reached.', [
    'origin',
    'kind',
    'subgraph.name',
  ]),
  purgeErrors: counter(`${APOLLO}.invalidation.error`, 'Purges not confirmed.', [
    'origin',
    'kind',
    'subgraph.name',
    'code',
  ]),
  upstreams: gauge('apollo.router.opened.subscriptions', 'Open subscriptions to a subgraph.', [
    'subgraph.name',
  ]),
  skippedEvents: counter(
    'apollo.router.skipped.event.count',
    'Events dropped from a full queue.',
    [],
  ),
} satisfies Record<string, MetricDefinition>;

/** `apolloLookups` is emitted under this name as well. */
export const NEWER_LOOKUPS_NAME = 'apollo.router.response.cache';

const NOT_ADDITIVE = [
  DEFINITIONS.subgraphHealth,
  DEFINITIONS.redisHealth,
  DEFINITIONS.redisLatency,
];

/** Returns false for the gauges that every process measures alike, whose sum would mean nothing. */
export function isAdditive({ name }: MetricDefinition): boolean {
  return !NOT_ADDITIVE.some((definition) => definition.name === name);
}

/** Returns the labels that router.yaml adds to those of a metric's definition. */
export function chosenLabels(id: MetricId, settings: MetricsSettings): string[] {
  const { requestLabels, cacheInstrument } = settings;
  if (id === 'apolloLookups') return cacheInstrument?.attributes.map(({ name }) => name) ?? [];
  if (id !== 'requests') return [];
  return [
    ...(requestLabels.operationName ? ['operation_name'] : []),
    ...(requestLabels.queryHash ? ['parameterized_query_hash'] : []),
  ];
}

function counter(name: string, help: string, labels: string[], unit?: 'By'): MetricDefinition {
  return { kind: 'counter', name, help, labels, unit };
}

function gauge(name: string, help: string, labels: string[], unit?: 's' | 'By'): MetricDefinition {
  return { kind: 'gauge', name, help, labels, unit };
}

function histogram(name: string, help: string, labels: string[]): MetricDefinition {
  return { kind: 'histogram', name, help, labels, unit: 's', bounds: SECONDS };
}
