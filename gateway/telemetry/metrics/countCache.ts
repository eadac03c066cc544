import type { Settings } from '../../config/settings/Settings.js';
import type { Stores } from '../../store/Stores.js';
import type { Listeners } from '../Listening.js';
import type { Meters } from './Meters.js';
import type { Series } from './Metric.js';

export function countCache(meters: Meters, settings: Settings, stores: Stores): Listeners {
  return {
    ...countLookups(meters, settings),
    ...countPotential(meters),
    ...countStores(meters, stores),
    ...countPurges(meters),
  };
}

/** The series that one type of one subgraph adds to. */
interface LookupSeries {
  readonly hits: Series;
  readonly misses: Series;
  /** Apollo's counter, by operation name if that is one of its attributes. */
  readonly apollo: Map<string, { readonly hits: Series; readonly misses: Series }>;
}

/** This runs for every fetch of every hit, so it finds its series once and keeps them. */
function countLookups(meters: Meters, { cache, telemetry: { metrics } }: Settings): Listeners {
  const lookups = meters.metric('lookups');
  const apollo = meters.metric('apolloLookups', metrics);
  const lookupTime = meters.metric('lookupTime');
  const attributes = metrics.cacheInstrument?.attributes ?? [];
  const namesOperations = attributes.some(({ value }) => value === 'operationName');
  const bySubgraph = new Map<string, { time: Series; byType: Map<string, LookupSeries> }>();

  function seriesOf(subgraph: string, type: string): LookupSeries {
    const { mode } = cache.subgraphs.get(subgraph) ?? cache.all;
    const hits = lookups.of(subgraph, type, mode, 'hit');
    return { hits, misses: lookups.of(subgraph, type, mode, 'miss'), apollo: new Map() };
  }

  function apolloSeriesOf(
    values: Record<(typeof attributes)[number]['value'], string>,
  ): Omit<LookupSeries, 'apollo'> {
    const labels = attributes.map(({ value }) => values[value]);
    return { hits: apollo.of(true, ...labels), misses: apollo.of(false, ...labels) };
  }

  return {
    lookup({ operationName: sentName, lookup: { subgraph, types }, durationMs }) {
      const operationName = namesOperations
        ? meters.operationNames.admit(sentName, metrics.maxLabelValues)
        : '';
      const { time, byType } =
        bySubgraph.get(subgraph) ??
        put(bySubgraph, subgraph, { time: lookupTime.of(subgraph), byType: new Map() });
      time.observeMs(durationMs);
      for (const { type, hits, misses } of types) {
        const own = byType.get(type) ?? put(byType, type, seriesOf(subgraph, type));
        own.hits.value += hits;
        own.misses.value += misses;
        const apollos =
          own.apollo.get(operationName) ??
          put(
            own.apollo,
            operationName,
            apolloSeriesOf({ subgraphName: subgraph, typeName: type, operationName }),
          );
        apollos.hits.value += hits;
        apollos.misses.value += misses;
      }
    },
  };
}

function countPotential(meters: Meters): Listeners {
  const unstored = meters.metric('unstored');
  const potentialHits = meters.metric('potentialHits');
  const comparisons = meters.metric('comparisons');
  const fields = meters.metric('mismatches');
  return {
    unstored({ subgraph, type, rootField = '', identity, reason }) {
      unstored.of(subgraph, type, rootField, reason).value++;
      // No setting would make an error storable.
      if (reason === 'error') return;
      const isRepeat = meters.repeats.isRepeat(identity, Date.now());
      potentialHits.of(subgraph, type, rootField, reason).value += Number(isRepeat);
    },
    shadow({ subgraph, type, mismatches }) {
      comparisons.of(subgraph, type, 'match').value += Number(mismatches.length === 0);
      comparisons.of(subgraph, type, 'mismatch').value += Number(mismatches.length > 0);
      for (const field of mismatches) fields.of(subgraph, type, field).value++;
    },
  };
}

function countStores(meters: Meters, stores: Stores): Listeners {
  const fills = meters.metric('fills');
  const fillTime = meters.metric('fillTime');
  const time = meters.metric('storeTime');
  const errors = { fetch: meters.metric('readErrors'), insert: meters.metric('writeErrors') };
  // A series that starts at zero lets `rate` and an alert see its first error.
  for (const store of ['memory', ...stores.status().redis.map(({ name }) => name)]) {
    errors.fetch.of(store);
    errors.insert.of(store);
  }
  return {
    fill({ subgraph, stored, refused, durationMs }) {
      fills.of(subgraph, 'stored').value += stored;
      fills.of(subgraph, 'refused').value += refused;
      fillTime.of(subgraph).observeMs(durationMs);
    },
    storeCall({ store, call, failed, durationMs }) {
      time.of(store, call).observeMs(durationMs);
      if (failed && call !== 'purge') errors[call].of(store).value++;
    },
  };
}

function countPurges(meters: Meters): Listeners {
  const purges = meters.metric('purges');
  const entries = meters.metric('purgedEntries');
  const errors = meters.metric('purgeErrors');
  const time = meters.metric('purgeTime');
  for (const metric of [purges, entries, errors]) metric.of('endpoint');
  return {
    purge({ origin, count = 0, failed, durationMs }) {
      purges.of(origin).value++;
      entries.of(origin).value += count;
      errors.of(origin).value += Number(failed);
      time.of(origin).observeMs(durationMs);
    },
  };
}

function put<T>(map: Map<string, T>, key: string, value: NoInfer<T>): T {
  map.set(key, value);
  return value;
}
