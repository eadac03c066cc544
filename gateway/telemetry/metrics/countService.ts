import type { MetricsSettings } from '../../config/Settings.js';
import type { EventListeners } from '../ListenerStack.js';
import type { MetricRegistry } from './MetricRegistry.js';

/** Counts everything but the cache: clients, subgraphs, the webhook, actions and limits. */
export function countService(registry: MetricRegistry, settings: MetricsSettings): EventListeners {
  return {
    ...countHttp(registry),
    ...countOperations(registry, settings),
    ...countFetches(registry),
    ...countOtherServices(registry),
  };
}

function countHttp(registry: MetricRegistry): EventListeners {
  const connections = registry.metric('connections').of();
  const requests = registry.metric('httpRequests');
  const received = registry.metric('bytesIn');
  const sent = registry.metric('bytesOut');
  const wrongSecrets = registry.metric('wrongSecrets');
  return {
    wrongSecret({ secret }) {
      wrongSecrets.of(secret).value++;
    },
    connection({ change }) {
      // A reload that turns metrics on sees connections close that it never saw open.
      connections.value = Math.max(0, connections.value + change);
    },
    exchangeEnd({ route, status, bytesIn, bytesOut }) {
      requests.of(route, String(status)).value++;
      received.of(route).value += bytesIn;
      sent.of(route).value += bytesOut;
    },
  };
}

function countOperations(registry: MetricRegistry, settings: MetricsSettings): EventListeners {
  const { requestLabels, maxLabelValues } = settings;
  const requests = registry.metric('requests', settings);
  const time = registry.metric('executionTime');
  const refusals = registry.metric('refusals');
  return {
    operation({ operation, outcome, durationMs }) {
      const kind = operation?.kind ?? 'unknown';
      const labels: string[] = [kind, outcome];
      if (requestLabels.operationName) {
        labels.push(registry.operationNames.admit(operation?.name, maxLabelValues));
      }
      if (requestLabels.queryHash) {
        labels.push(registry.queryHashes.admit(operation?.parameterizedHash, maxLabelValues));
      }
      requests.of(...labels).value++;
      if (outcome !== 'refused') time.of(kind).observeMs(durationMs);
    },
    limitRefusal({ code, role }) {
      refusals.of(code, registry.roles.admit(role, maxLabelValues)).value++;
    },
  };
}

function countFetches(registry: MetricRegistry): EventListeners {
  const fetches = registry.metric('fetches');
  const time = registry.metric('fetchTime');
  const errors = registry.metric('fetchErrors');
  const health = registry.metric('subgraphHealth');
  const retries = registry.metric('fetchRetries');
  const refusals = registry.metric('fetchRefusals');
  return {
    fetchRetry({ subgraph }) {
      retries.of(subgraph).value++;
    },
    fetchRefusal({ subgraph, reason }) {
      refusals.of(subgraph, reason).value++;
    },
    fetchEnd({ call: { subgraph }, status = 0, failure, errorCount, durationMs, isRefused }) {
      fetches.of(subgraph).value++;
      time.of(subgraph).observeMs(durationMs);
      if (isRefused) return;
      errors.of(subgraph, failure ?? 'graphql').value += failure || errorCount > 0 ? 1 : 0;
      // A client's own time limit, or a request that the subgraph refuses, is not the subgraph's fault.
      if (failure === 'deadline') return;
      health.of(subgraph).value = Number(!failure || (status >= 400 && status < 500));
    },
  };
}

/** These listeners must run even with metrics off, because a breaker's state outlives reloads. */
export function countCircuits(registry: MetricRegistry): EventListeners {
  const open = registry.metric('openCircuits');
  const changes = registry.metric('circuitChanges');
  return {
    circuitChange({ subgraph, state, before }) {
      open.of(subgraph).value += Number(before === 'closed') - Number(state === 'closed');
      changes.of(subgraph, state).value++;
    },
  };
}

function countOtherServices(registry: MetricRegistry): EventListeners {
  const webhookCalls = registry.metric('webhookCalls');
  const webhookTime = registry.metric('webhookTime');
  const coprocessorCalls = registry.metric('coprocessorCalls');
  const coprocessorTime = registry.metric('coprocessorTime');
  const actionCalls = registry.metric('actionCalls');
  const actionTime = registry.metric('actionTime');
  return {
    webhook({ outcome, durationMs }) {
      webhookCalls.of(outcome).value++;
      webhookTime.of().observeMs(durationMs);
    },
    coprocessor({ stage, failed, durationMs }) {
      coprocessorCalls.of(stage, failed ? 'failure' : 'success').value++;
      coprocessorTime.of(stage).observeMs(durationMs);
    },
    action({ action, kind, failed, durationMs }) {
      actionCalls.of(action, kind, failed ? 'failure' : 'success').value++;
      actionTime.of(action).observeMs(durationMs);
    },
  };
}
