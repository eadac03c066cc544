// The keys of Apollo Router that Larder lacks.
import { isJsonObject } from '../request/json.js';

export interface ApolloKey {
  /** Keys joined by `/`, since some hold dots. `*` is any key or index, and `a|b` is either. */
  readonly pattern: string;
  /** Whether ignoring this value would drop protection or change answers. */
  readonly matters: (value: unknown) => boolean;
  /** What to do in its place. */
  readonly advice: string;
  /** Says why the key cannot be used, if that is not simply that Larder lacks it. */
  readonly reason?: string;
  /** Narrows a `*` that would also take Larder's own keys and misspellings. */
  readonly appliesTo?: (value: unknown) => boolean;
}

const word = (value: unknown): string => String(value).trim().toLowerCase();
const enabledOf = (value: unknown): unknown => (isJsonObject(value) ? value.enabled : value);

const always = (): boolean => true;
const unlessFalse = (value: unknown): boolean => word(enabledOf(value)) !== 'false';
const unlessEmpty = (value: unknown): boolean =>
  !isJsonObject(value) || Object.values(value).some((item) => item !== null && unlessEmpty(item));

function ignored(pattern: string, advice = ''): ApolloKey {
  return { pattern, matters: () => false, advice };
}

function refused(pattern: string, matters: ApolloKey['matters'], advice = ''): ApolloKey {
  return { pattern, matters, advice };
}

/** For a key that Apollo Router 2 refuses as well, although an older release took it. */
function outdated(pattern: string, advice: string): ApolloKey {
  return { pattern, matters: always, advice, reason: 'this key is from an older Apollo Router.' };
}

function moved(pattern: string, to: string): ApolloKey {
  return outdated(pattern, `It is now ${to}.`);
}

/** For a key of both `all` and each subgraph's block. */
function perSubgraph(key: ApolloKey): ApolloKey[] {
  return ['all', 'subgraphs/*'].map((block) => ({
    ...key,
    pattern: key.pattern.replace('<subgraph>', block),
  }));
}

const CACHE = 'response_cache|preview_response_cache';
const ENTITY_CACHE = 'preview_entity_cache';
const ANY_CACHE = `${CACHE}|${ENTITY_CACHE}`;
const CACHE_INSTRUMENTS = 'telemetry/instrumentation/instruments/cache';
const OTLP = 'telemetry/exporters/metrics|tracing/otlp';

const USE_HOOKS = 'Put its logic in a module under "hooks", or in a coprocessor.';

/** These are the features that Larder leaves out. Each is refused only when it is on. */
const LEFT_OUT: readonly ApolloKey[] = [
  { ...refused('rhai', always, USE_HOOKS), reason: 'Larder does not run Rhai scripts.' },
  ignored('plugins/experimental.expose_query_plan', 'Query plans are not put in responses.'),
  { ...refused('plugins/*', unlessFalse, USE_HOOKS), reason: 'Larder does not run Rust plugins.' },
  {
    ...refused('connectors|preview_connectors', namesSources, 'Serve REST APIs as "actions".'),
    reason: 'Larder does not have connectors.',
  },
  {
    ...refused(
      'demand_control|preview_demand_control',
      unlessFalse,
      'Bound operations with "limits" and "api_limits".',
    ),
    reason: 'Larder does not have demand control.',
  },
  refused('experimental_mock_subgraphs', unlessEmpty, 'Run the mocks as subgraphs.'),
  ignored(
    'telemetry/apollo',
    'Nothing is sent to GraphOS. Only client_name_header is read, for persisted queries.',
  ),
  ignored(
    'tls|authentication|headers|traffic_shaping|limits/connector',
    'There are no connectors.',
  ),
];

/** The other keys of `connectors` tune connectors, and do nothing in a graph that has none. */
function namesSources(connectors: unknown): boolean {
  if (!isJsonObject(connectors)) return false;
  return [connectors.sources, connectors.subgraphs].some(
    (map) => Object.keys(map ?? {}).length > 0,
  );
}

const OF_OLDER_ROUTERS: readonly ApolloKey[] = [
  moved('server/listen', 'supergraph.listen'),
  moved('server/introspection', 'supergraph.introspection'),
  moved('server/endpoint|graphql_path', 'supergraph.path'),
  moved('server/cors', 'cors, at the top level'),
  moved('server/landing_page', 'homepage.enabled'),
  moved('server/health_check_path', 'health_check.path'),
  moved('server/experimental_parser_recursion_limit', 'limits.parser_max_recursion'),
  moved(
    'server|supergraph/experimental_defer_support|preview_defer_support',
    'supergraph.defer_support',
  ),
  moved('supergraph/apq', 'apq, at the top level'),
  moved('apq/experimental_cache', 'apq.router.cache'),
  moved('health-check', 'health_check'),
  moved('preview_operation_limits', 'limits'),
  moved('limits/experimental_http_max_request_bytes', 'limits.http_max_request_bytes'),
  moved('preview_persisted_queries', 'persisted_queries'),
  moved('experimental_batching', 'batching'),
  moved('authentication/jwt|experimental', 'authentication.router.jwt'),
  moved('authorization/preview_directives', 'authorization.directives'),
  moved('subscription/mode/preview_callback', 'subscription.mode.callback'),
  moved('telemetry/tracing', 'telemetry.exporters.tracing'),
  moved('telemetry/metrics', 'telemetry.exporters.metrics'),
  moved('telemetry/logging|experimental_logging', 'logging, at the top level'),
  moved('telemetry/exporters/tracing/trace_config', 'telemetry.exporters.tracing.common'),
  moved('telemetry/exporters/metrics/common/resources', 'resource'),
  moved('telemetry/exporters/tracing/common/attributes', 'resource'),
  moved(`${OTLP}/timeout`, 'batch_processor.max_export_timeout'),
  moved(`${ENTITY_CACHE}/subgraphs`, 'response_cache.subgraph.subgraphs'),
  moved(`${ENTITY_CACHE}/redis`, 'response_cache.subgraph.all.redis'),
  outdated('cors/allow_any_header', 'Every header is allowed unless allow_headers lists some.'),
  ignored('experimental_graphql_validation_mode|experimental_api_schema_generation_mode'),
  ignored('experimental_query_planner_mode|experimental_apollo_metrics_generation_mode'),
  ignored('experimental_introspection_mode'),
];

/** The entity cache is read as the response cache, which has no place for these. */
const OF_THE_ENTITY_CACHE: readonly ApolloKey[] = [
  ignored(`${ENTITY_CACHE}/expose_keys_in_context|metrics`),
  ignored(`${ANY_CACHE}/invalidation/scan_count|concurrent_requests`, 'Purges do not scan Redis.'),
  ...[
    ignored(
      `${ENTITY_CACHE}/subgraph/<subgraph>/redis/timeout`,
      'Use fetch_timeout, insert_timeout and invalidate_timeout.',
    ),
    ignored(`${ENTITY_CACHE}/subgraph/<subgraph>/redis/reset_ttl`, 'A read extends no lifetime.'),
  ].flatMap(perSubgraph),
];

const OF_THE_CACHE_METRIC: readonly ApolloKey[] = [
  ignored(
    `${CACHE_INSTRUMENTS}/apollo.router.operations.entity.cache`,
    'Use apollo.router.response.cache.',
  ),
  {
    ...ignored(`${CACHE_INSTRUMENTS}/*`, 'There are no custom instruments.'),
    appliesTo: (instrument) => isJsonObject(instrument) && 'type' in instrument,
  },
  {
    ...ignored(`${CACHE_INSTRUMENTS}/*/attributes/*`, 'A lookup has no value for this selector.'),
    appliesTo: (attribute) =>
      isJsonObject(attribute) && Object.keys(attribute).some((key) => OTHER_SELECTORS.test(key)),
  },
];

const OTHER_SELECTORS = new RegExp(
  '^(subgraph_(operation|query|request|response|resend|on_graphql)(_\\w+)?|response_(context|cache\\w*)' +
    '|supergraph_(query|query_variable|operation_kind)|baggage|error|cache|context_id)$',
);

/** The first that matches decides. */
export const APOLLO_KEYS: readonly ApolloKey[] = [
  ...LEFT_OUT,
  ...OF_OLDER_ROUTERS,
  ...OF_THE_ENTITY_CACHE,
  ...OF_THE_CACHE_METRIC,
  ignored('coprocessor/connector', 'There are no connectors.'),
  ignored(
    'experimental_type_conditioned_fetching',
    "Each type's fields always get their own arguments.",
  ),
  ignored('experimental_hoist_orphan_errors'),
  ignored('homepage/graph_ref', 'The page does not link to GraphOS.'),
  ignored('enhanced_client_awareness|fleet_detector|license_enforcement'),
  ignored('experimental_chaos|experimental_diagnostics'),
  ignored(`${CACHE}/private_queries_buffer_size`),

  ignored('health_check/readiness'),
  ignored('reload', 'A reload that fails is tried again at the next change or SIGHUP.'),
  ...perSubgraph(
    ignored(`${CACHE}/subgraph/<subgraph>/invalidation/indexes`, 'Every kind of purge works.'),
  ),
  ...perSubgraph(
    ignored(
      'headers/<subgraph>/request|response/masking',
      "Larder logs no header's value, and a metric has one only if its attributes ask for it.",
    ),
  ),
  ignored('cors/policies/*/private_network_access'),

  ignored('supergraph/query_planning|generate_query_fragments|experimental_reuse_query_fragments'),
  ignored('supergraph/connection_shutdown_timeout|early_cancel|experimental_log_on_broken_pipe'),
  ignored('supergraph/enable_result_coercion_errors|strict_variable_validation'),
  ignored('limits/http1_max_request_buf_size'),
  ignored('limits/router/http1_max_request_buf_size'),
  ignored(
    'limits/router/max_recursive_selections|max_non_local_selections',
    'An operation may have 25,000 selections. Use max_height and planning_timeout.',
  ),
  ignored(
    'preview_file_uploads/protocols/multipart/limits/operation_body_timeout',
    'Use limits.http_request_receive_timeout.',
  ),
  ignored('apq/router/cache/redis', 'Each instance keeps persisted queries in its memory.'),
  ignored('apq|batching/subgraph'),

  ...perSubgraph(
    ignored(
      'traffic_shaping/<subgraph>/experimental_retry',
      'Apollo Router 2 removed it too. Use retry: { attempts: 3 } in its place.',
    ),
  ),

  ignored('telemetry/exporters/logging', 'Use logging.'),
  ignored('telemetry/exporters/metrics/common/buckets|views|attributes'),
  ignored('telemetry/exporters/metrics/common/cardinality_limit', 'Use max_label_values.'),
  ignored('telemetry/exporters/metrics/prometheus/resource_selector'),
  ignored('telemetry/exporters/tracing/datadog|zipkin|jaeger', 'Use otlp.'),
  ignored('telemetry/exporters/tracing/propagation', 'Only traceparent is continued.'),
  ignored('telemetry/exporters/tracing/experimental_response_trace_id'),
  ignored('telemetry/exporters/tracing/common/preview_datadog_agent_sampling'),
  ignored('telemetry/exporters/tracing/common/max_events_per_span|max_links_per_span'),
  ignored('telemetry/exporters/tracing/common/max_attributes_per_span|max_attributes_per_event'),
  ignored('telemetry/exporters/tracing/common/max_attributes_per_link'),
  ignored(`${OTLP}/batch_processor/max_concurrent_exports`),
  ignored('telemetry/exporters/tracing/otlp/temporality', 'It applies to metrics alone.'),
  ignored('telemetry/instrumentation/spans|events'),
  ignored('telemetry/instrumentation/instruments/router|supergraph|subgraph|connector|graphql'),
  ignored('telemetry/instrumentation/instruments/default_requirement_level'),
];
