import type { Settings } from '../../config/Settings.js';
import { STORE_FAILURES } from '../../events/EventMap.js';
import { describeRedis } from '../../redis/describeRedis.js';
import type { Supergraph } from '../../supergraph/Supergraph.js';
import type { MetricRegistry } from './MetricRegistry.js';
import { PURGE_FAILURE, PURGE_KINDS, SEVERAL } from './purgeLabels.js';

const FETCH_ERRORS = ['timeout', 'deadline', 'connection', 'status', 'malformed', 'graphql'];

/**
 * Creates the series of the errors that a configuration can have. `rate()` needs two samples, so it
 * would miss the first error of a series that appeared with the value 1.
 */
export function startAtZero(
  registry: MetricRegistry,
  settings: Settings,
  supergraph: Supergraph,
): void {
  const subgraphs = [...supergraph.subgraphs.keys()];
  startRequestErrors(registry, settings);
  for (const subgraph of subgraphs) startSubgraphErrors(registry, settings, subgraph);
  startStoreErrors(registry, settings, subgraphs);
  startPurgeErrors(registry, settings, subgraphs);
  startServiceErrors(registry, settings);
}

function startRequestErrors(registry: MetricRegistry, settings: Settings): void {
  const { metrics } = settings.telemetry;
  const requests = registry.metric('requests', metrics);
  // The names and hashes that clients will choose are unknown, so these series have none.
  const chosen = requests.definition.labels.slice(2).map(() => '');
  requests.of('unknown', 'refused', ...chosen);
  for (const kind of ['query', 'mutation', 'subscription']) {
    for (const status of ['error', 'refused']) requests.of(kind, status, ...chosen);
  }
  for (const status of ['500', '503', '504']) registry.metric('httpRequests').of('graphql', status);
  registry.metric('httpRequests').of('invalidation', '503');
  for (const secret of ['admin_secret', 'shared_key']) registry.metric('wrongSecrets').of(secret);
  for (const cause of ['event', 'start', 'purge', 'expiry', 'poll']) {
    registry.metric('streamRuns').of(cause, 'error');
  }
}

function startSubgraphErrors(registry: MetricRegistry, settings: Settings, name: string): void {
  for (const reason of FETCH_ERRORS) registry.metric('fetchErrors').of(name, reason);
  registry.metric('fetchRetries').of(name);
  registry.metric('fetchRefusals').of(name, 'rate_limit');
  if (!(settings.subgraphs.byName.get(name) ?? settings.subgraphs.all).circuitBreaker) return;
  registry.metric('fetchRefusals').of(name, 'circuit_open');
  registry.metric('circuitChanges').of(name, 'open');
}

function startStoreErrors(
  registry: MetricRegistry,
  { cache }: Settings,
  subgraphs: readonly string[],
): void {
  // A `@cached` response belongs to no one subgraph, and is kept in the store of `all`.
  for (const subgraph of cache.cachedDirective ? [...subgraphs, ''] : subgraphs) {
    const { redis } = cache.subgraphs.get(subgraph) ?? cache.all;
    const store = redis ? describeRedis(redis) : 'memory';
    for (const code of STORE_FAILURES) {
      registry.metric('readErrors').of(store, subgraph, code);
      registry.metric('writeErrors').of(store, subgraph, code);
    }
  }
}

function startPurgeErrors(
  registry: MetricRegistry,
  { cache, console }: Settings,
  subgraphs: readonly string[],
): void {
  const errors = registry.metric('purgeErrors');
  errors.of('endpoint', 'all', '', PURGE_FAILURE);
  // Only Redis can fail a purge, and the other origins retry in place of failing.
  if (![cache.all, ...cache.subgraphs.values()].some(({ redis }) => redis)) return;
  for (const origin of console.enabled ? ['endpoint', 'console'] : ['endpoint']) {
    for (const kind of [...PURGE_KINDS, SEVERAL]) {
      const names = kind === 'all' ? [''] : ['', SEVERAL, ...subgraphs];
      for (const name of names) errors.of(origin, kind, name, PURGE_FAILURE);
    }
  }
}

function startServiceErrors(registry: MetricRegistry, settings: Settings): void {
  const { authentication, coprocessor, actions } = settings;
  for (const outcome of authentication.webhook ? ['denied', 'failed'] : []) {
    registry.metric('webhookCalls').of(outcome);
  }
  for (const [stage, isCalled] of Object.entries(coprocessor?.stages ?? {})) {
    if (isCalled) registry.metric('coprocessorCalls').of(stage, 'failure');
  }
  for (const [action, { kind }] of actions?.handlers ?? []) {
    registry.metric('actionCalls').of(action, kind, 'failure');
  }
}
