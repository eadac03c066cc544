import type { MetricsSettings } from '../../config/settings/telemetry.js';
import type { Listeners } from '../Listening.js';
import type { Meters } from './Meters.js';

/** Everything that is not the cache: clients, subgraphs, the webhook, actions and limits. */
export function countService(meters: Meters, settings: MetricsSettings): Listeners {
  return {
    ...countHttp(meters),
    ...countOperations(meters, settings),
    ...countFetches(meters),
    ...countHooks(meters),
  };
}

function countHttp(meters: Meters): Listeners {
  const connections = meters.metric('connections').of();
  const requests = meters.metric('httpRequests');
  const received = meters.metric('bytesIn');
  const sent = meters.metric('bytesOut');
  return {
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

function countOperations(meters: Meters, settings: MetricsSettings): Listeners {
  const { requestLabels, maxLabelValues } = settings;
  const requests = meters.metric('requests', settings);
  const time = meters.metric('executionTime');
  const refusals = meters.metric('refusals');
  return {
    operation({ operation, outcome, durationMs }) {
      const kind = operation?.kind ?? 'unknown';
      const labels: string[] = [kind, outcome];
      if (requestLabels.operationName) {
        labels.push(meters.operationNames.admit(operation?.name, maxLabelValues));
      }
      if (requestLabels.queryHash) {
        labels.push(meters.queryHashes.admit(operation?.parameterizedHash, maxLabelValues));
      }
      requests.of(...labels).value++;
      if (outcome !== 'refused') time.of(kind).observeMs(durationMs);
    },
    limitRefusal({ code, role }) {
      refusals.of(code, meters.roles.admit(role, maxLabelValues)).value++;
    },
  };
}

function countFetches(meters: Meters): Listeners {
  const fetches = meters.metric('fetches');
  const time = meters.metric('fetchTime');
  const errors = meters.metric('fetchErrors');
  const health = meters.metric('subgraphHealth');
  return {
    fetchEnd({ call: { subgraph }, status = 0, failure, errorCount, durationMs }) {
      fetches.of(subgraph).value++;
      time.of(subgraph).observeMs(durationMs);
      errors.of(subgraph, failure ?? 'graphql').value += failure || errorCount > 0 ? 1 : 0;
      // A client's own time limit, or a request that the subgraph refuses, is not the subgraph's fault.
      if (failure === 'deadline') return;
      health.of(subgraph).value = Number(!failure || (status >= 400 && status < 500));
    },
  };
}

function countHooks(meters: Meters): Listeners {
  const webhookCalls = meters.metric('webhookCalls');
  const webhookTime = meters.metric('webhookTime');
  const actionCalls = meters.metric('actionCalls');
  const actionTime = meters.metric('actionTime');
  return {
    webhook({ outcome, durationMs }) {
      webhookCalls.of(outcome).value++;
      webhookTime.of().observeMs(durationMs);
    },
    action({ action, kind, failed, durationMs }) {
      actionCalls.of(action, kind, failed ? 'failure' : 'success').value++;
      actionTime.of(action).observeMs(durationMs);
    },
  };
}
