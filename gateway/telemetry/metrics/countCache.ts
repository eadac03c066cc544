import type { Settings } from '../../config/Settings.js';
import type { EventListeners } from '../ListenerStack.js';
import { LookupAttributes } from './LookupAttributes.js';
import type { MetricRegistry } from './MetricRegistry.js';
import type { Series } from './Metric.js';
import { PURGE_FAILURE, purgeLabels } from './purgeLabels.js';

export function countCache(registry: MetricRegistry, settings: Settings): EventListeners {
  return {
    ...countLookups(registry, settings),
    ...countUnstoredAndShadow(registry),
    ...countStores(registry),
    ...countPurges(registry, settings),
  };
}

/** Holds the series that the lookups of one type in one subgraph add to. */
interface LookupSeries {
  readonly hits: Series;
  readonly misses: Series;
  /** Apollo's counter has series for each set of values that requests give its attributes. */
  readonly apollo: Map<string, { readonly hits: Series; readonly misses: Series }>;
}

/** The listener runs for every lookup of every request, so it finds its series once and keeps them. */
function countLookups(
  registry: MetricRegistry,
  { cache, telemetry: { metrics } }: Settings,
): EventListeners {
  const lookups = registry.metric('lookups');
  const apollo = registry.metric('apolloLookups', metrics);
  const lookupTime = registry.metric('lookupTime');
  const attributes = new LookupAttributes(metrics, registry);
  const bySubgraph = new Map<string, { time: Series; byType: Map<string, LookupSeries> }>();

  function seriesOf(subgraph: string, type: string): LookupSeries {
    const { mode } = cache.subgraphs.get(subgraph) ?? cache.all;
    const hits = lookups.of(subgraph, type, mode, 'hit');
    return { hits, misses: lookups.of(subgraph, type, mode, 'miss'), apollo: new Map() };
  }

  function apolloSeriesOf(labels: readonly string[]): Omit<LookupSeries, 'apollo'> {
    return { hits: apollo.of(true, ...labels), misses: apollo.of(false, ...labels) };
  }

  return {
    lookup({ context, operationName, lookup: { subgraph, types }, durationMs }) {
      const ofRequest = attributes.keyOf(context, operationName);
      const { time, byType } =
        bySubgraph.get(subgraph) ??
        put(bySubgraph, subgraph, { time: lookupTime.of(subgraph), byType: new Map() });
      time.observeMs(durationMs);
      for (const { type, hits, misses } of types) {
        const series = byType.get(type) ?? put(byType, type, seriesOf(subgraph, type));
        series.hits.value += hits;
        series.misses.value += misses;
        const apolloSeries =
          series.apollo.get(ofRequest) ??
          put(
            series.apollo,
            ofRequest,
            apolloSeriesOf(attributes.labelsOf(ofRequest, subgraph, type)),
          );
        apolloSeries.hits.value += hits;
        apolloSeries.misses.value += misses;
      }
    },
  };
}

function countUnstoredAndShadow(registry: MetricRegistry): EventListeners {
  const unstored = registry.metric('unstored');
  const potentialHits = registry.metric('potentialHits');
  const comparisons = registry.metric('comparisons');
  const fields = registry.metric('mismatches');
  return {
    unstored({ subgraph, type, rootField = '', identity, reason }) {
      unstored.of(subgraph, type, rootField, reason).value++;
      // No setting would make an error storable.
      if (reason === 'error') return;
      const isRepeat = registry.repeats.isRepeat(identity, Date.now());
      potentialHits.of(subgraph, type, rootField, reason).value += Number(isRepeat);
    },
    shadow({ subgraph, type, mismatches }) {
      comparisons.of(subgraph, type, 'match').value += Number(mismatches.length === 0);
      comparisons.of(subgraph, type, 'mismatch').value += Number(mismatches.length > 0);
      for (const field of mismatches) fields.of(subgraph, type, field).value++;
    },
  };
}

function countStores(registry: MetricRegistry): EventListeners {
  const fills = registry.metric('fills');
  const fillTime = registry.metric('fillTime');
  const time = registry.metric('storeTime');
  const errors = { fetch: registry.metric('readErrors'), insert: registry.metric('writeErrors') };
  return {
    fill({ subgraph, stored, refused, durationMs }) {
      fills.of(subgraph, 'stored').value += stored;
      fills.of(subgraph, 'refused').value += refused;
      fillTime.of(subgraph).observeMs(durationMs);
    },
    storeCall({ store, call, code, subgraph = '', durationMs }) {
      time.of(store, call).observeMs(durationMs);
      if (code && call !== 'purge') errors[call].of(store, subgraph, code).value++;
    },
  };
}

function countPurges(registry: MetricRegistry, { telemetry }: Settings): EventListeners {
  const purges = registry.metric('purges');
  const entries = registry.metric('purgedEntries');
  const errors = registry.metric('purgeErrors');
  const time = registry.metric('purgeTime');
  purges.of('endpoint');
  entries.of('endpoint', 'all', '');
  return {
    purge({ origin, items, count = 0, failed, durationMs }) {
      const { kind, subgraph: named } = purgeLabels(items);
      // A purge may name a subgraph that this instance does not know.
      const subgraph = registry.purgedSubgraphs.admit(named, telemetry.metrics.maxLabelValues);
      purges.of(origin).value++;
      entries.of(origin, kind, subgraph).value += count;
      if (failed) errors.of(origin, kind, subgraph, PURGE_FAILURE).value++;
      time.of(origin, kind).observeMs(durationMs);
    },
  };
}

function put<T>(map: Map<string, T>, key: string, value: NoInfer<T>): T {
  map.set(key, value);
  return value;
}
