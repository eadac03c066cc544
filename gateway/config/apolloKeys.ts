// The keys of Apollo Router 2.13 that Larder lacks.
import { isJsonObject } from '../request/json.js';

export interface ApolloKey {
  /** Keys joined by `/`, since some hold dots. `*` is any key or index, and `a|b` is either. */
  readonly pattern: string;
  /** Whether ignoring this value would drop protection or change answers. */
  readonly matters: (value: unknown) => boolean;
  /** What to do in its place. */
  readonly advice: string;
}

const word = (value: unknown): string => String(value).trim().toLowerCase();
const enabledOf = (value: unknown): unknown => (isJsonObject(value) ? value.enabled : value);

const always = (): boolean => true;
const whenTrue = (value: unknown): boolean => word(enabledOf(value)) === 'true';
const unlessFalse = (value: unknown): boolean => word(enabledOf(value)) !== 'false';
const unlessEmpty = (value: unknown): boolean =>
  !isJsonObject(value) || Object.values(value).some((item) => item !== null && unlessEmpty(item));

function ignored(pattern: string, advice = ''): ApolloKey {
  return { pattern, matters: () => false, advice };
}

function refused(pattern: string, matters: ApolloKey['matters'], advice = ''): ApolloKey {
  return { pattern, matters, advice };
}

/** For a key of both `all` and each subgraph's block. */
function perSubgraph(key: ApolloKey): ApolloKey[] {
  return ['all', 'subgraphs/*'].map((block) => ({
    ...key,
    pattern: key.pattern.replace('<subgraph>', block),
  }));
}

const CACHE = 'response_cache|preview_response_cache';
const OTLP = 'telemetry/exporters/metrics|tracing/otlp';

/** The first that matches decides. */
export const APOLLO_KEYS: readonly ApolloKey[] = [
  refused('rhai|coprocessor', always, 'Put its logic in a module under "hooks".'),
  refused('persisted_queries|demand_control', unlessFalse),
  refused('preview_persisted_queries|preview_demand_control|preview_file_uploads', unlessFalse),
  refused('forbid_mutations|experimental_type_conditioned_fetching', whenTrue),
  refused('preview_entity_cache', whenTrue, 'Use response_cache.'),
  refused('connectors|preview_connectors|experimental_mock_subgraphs', unlessEmpty),
  refused('plugins', (plugins) =>
    Object.keys(plugins ?? {}).some((name) => name !== 'experimental.expose_query_plan'),
  ),
  refused('experimental_hoist_orphan_errors', unlessEmpty),
  ignored('sandbox', 'The console at /console has a query editor.'),
  ignored('enhanced_client_awareness|fleet_detector|license_enforcement|progressive_override'),
  ignored('experimental_chaos|experimental_diagnostics'),
  ignored('experimental_query_planner_mode|experimental_apollo_metrics_generation_mode'),
  ignored(`${CACHE}/private_queries_buffer_size`),

  ignored('tls|authentication|headers|traffic_shaping/connector'),
  ignored('health_check/readiness'),
  ...perSubgraph(
    ignored('headers/<subgraph>/request|response/masking', "Larder logs no header's value."),
  ),
  ignored('cors/policies/*/private_network_access'),

  refused('supergraph/redact_query_validation_errors', whenTrue),
  ignored('supergraph/query_planning|generate_query_fragments|experimental_reuse_query_fragments'),
  ignored('supergraph/connection_shutdown_timeout|early_cancel|experimental_log_on_broken_pipe'),
  ignored('supergraph/enable_result_coercion_errors|strict_variable_validation'),
  ignored('limits/http1_max_request_buf_size|introspection_max_depth'),
  ignored('apq/router/cache/redis', 'Each instance keeps persisted queries in its memory.'),
  ignored('apq|batching/subgraph'),

  refused('subscription/mode/preview_callback', always, 'Its name is now "callback".'),
  refused('subscription/enable_deduplication', always, 'It is now deduplication.enabled.'),

  refused('authentication/subgraph', unlessEmpty),
  refused('authorization/directives/dry_run', whenTrue),
  refused('authorization/directives/errors/response', (value) => word(value) !== 'errors'),
  ignored('authorization/directives/errors/log'),
  ...perSubgraph(
    refused(
      'headers/<subgraph>/request/*/insert/path',
      always,
      'Use value, from_claim, from_session or from_context.',
    ),
  ),
  ...perSubgraph(
    refused(
      'include_subgraph_errors/<subgraph>/allow_extensions_keys|deny_extensions_keys|exclude_global_keys|redact_message',
      always,
      'Errors are passed on whole (true) or redacted (false).',
    ),
  ),

  ...perSubgraph(
    ignored(
      'traffic_shaping/<subgraph>/experimental_retry',
      'Apollo Router 2 removed it too. Use retry: { attempts: 3 } in its place.',
    ),
  ),

  ignored('telemetry/apollo', 'Nothing is sent to GraphOS.'),
  ignored('telemetry/exporters/logging', 'Use logging.'),
  ignored('telemetry/exporters/metrics/common/buckets|views|attributes'),
  ignored('telemetry/exporters/metrics/prometheus/resource_selector'),
  ignored('telemetry/exporters/tracing/datadog|zipkin|jaeger', 'Use otlp.'),
  ignored('telemetry/exporters/tracing/propagation', 'Only traceparent is continued.'),
  ignored('telemetry/exporters/tracing/experimental_response_trace_id'),
  ignored('telemetry/exporters/tracing/common/preview_datadog_agent_sampling'),
  ignored('telemetry/exporters/tracing/common/max_events_per_span|max_links_per_span'),
  ignored('telemetry/exporters/tracing/common/max_attributes_per_span|max_attributes_per_event'),
  ignored('telemetry/exporters/tracing/common/max_attributes_per_link'),
  ignored(`${OTLP}/batch_processor/max_concurrent_exports`),
  refused(`${OTLP}/grpc/ca|cert|key|domain_name`, always, 'Use an https:// endpoint.'),
  ignored('telemetry/instrumentation/spans|events'),
  ignored('telemetry/instrumentation/instruments/router|supergraph|subgraph|connector|graphql'),
  ignored('telemetry/instrumentation/instruments/default_requirement_level'),
  ignored('telemetry/instrumentation/instruments/cache/apollo.router.operations.entity.cache'),
];
