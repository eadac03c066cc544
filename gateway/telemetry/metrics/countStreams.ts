import type { MetricsSettings } from '../../config/Settings.js';
import type { EventListeners } from '../ListenerStack.js';
import type { MetricRegistry } from './MetricRegistry.js';

/**
 * Counts what is open. These listeners must run even with metrics off: a stream outlives
 * reloads, so one that turns metrics on would otherwise see streams end that it never saw open.
 */
export function countOpenStreams(registry: MetricRegistry): EventListeners {
  const streams = registry.metric('openStreams');
  const upstreams = registry.metric('upstreams');
  return {
    streamStart({ stream }) {
      streams.of(stream.kind, stream.transport).value++;
    },
    streamEnd({ stream }) {
      streams.of(stream.kind, stream.transport).value--;
    },
    upstream({ subgraph, change }) {
      upstreams.of(subgraph).value += change;
    },
  };
}

/** Counts what streams do: their runs, their payloads and their ends. */
export function countStreams(registry: MetricRegistry, settings: MetricsSettings): EventListeners {
  const ended = registry.metric('endedStreams');
  const payloads = registry.metric('streamPayloads');
  const skipped = registry.metric('skippedEvents').of();
  const runs = registry.metric('streamRuns');
  const runTime = registry.metric('streamRunTime');
  return {
    streamEnd({ stream: { kind, transport }, reason }) {
      // A hook or a subgraph may choose the code of the error that ends a stream.
      ended.of(kind, transport, registry.endReasons.admit(reason, settings.maxLabelValues)).value++;
    },
    streamPayload({ stream, outcome }) {
      payloads.of(stream.kind, outcome).value++;
      if (outcome === 'dropped') skipped.value++;
    },
    streamRunEnd({ cause, hasErrors, durationMs }) {
      runs.of(cause, hasErrors ? 'error' : 'success').value++;
      runTime.of(cause).observeMs(durationMs);
    },
  };
}
