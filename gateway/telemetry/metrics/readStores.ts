import type { Stores } from '../../store/Stores.js';
import { DEFINITIONS, type MetricId } from './definitions.js';
import { Metric } from './Metric.js';

/** Reads the metrics that stores keep. They are built anew, so a removed Redis leaves no series. */
export function readStores(stores: Stores): Partial<Record<MetricId, Metric>> {
  const metrics: Partial<Record<MetricId, Metric>> = {};
  function set(id: MetricId, value: number, ...labels: string[]): void {
    (metrics[id] ??= new Metric(DEFINITIONS[id])).of(...labels).value = value;
  }

  const { memory, redis } = stores.status();
  set('memoryBytes', memory.bytes);
  set('memoryMaxBytes', memory.maxBytes);
  set('memoryEntries', memory.entries);
  set('evictions', memory.evictions);
  for (const { name, isHealthy, latencyMs } of redis) {
    set('redisHealth', Number(isHealthy), name);
    if (latencyMs !== undefined) set('redisLatency', latencyMs / 1000, name);
  }
  return metrics;
}
