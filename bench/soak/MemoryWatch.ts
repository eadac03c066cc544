import { sum } from '../load/statistics.js';
import type { Rig } from './faults.js';

const MAX_GROWTH = 1.25;
const MIN_SAMPLES = 24;

export interface Trend {
  readonly name: string;
  /** The mean of each quarter of the run. */
  readonly megabytes: readonly number[];
  readonly verdict: 'flat' | 'growing' | 'too short to judge';
}

/** Samples the memory of one gateway and of the cluster, to tell whether either keeps growing. */
export class MemoryWatch {
  readonly #gateway: number[] = [];
  readonly #redis: number[] = [];

  async sample({ gateways, cluster }: Rig): Promise<void> {
    const reports = await Promise.all(cluster.primaries.map(({ client }) => client.info('memory')));
    const used = reports.map((text) => Number(/used_memory_dataset:(\d+)/.exec(text)?.[1]));
    this.#redis.push(sum(used) / 1e6);
    this.#gateway.push(gateways[0]?.residentMegabytes() ?? NaN);
  }

  trends(): Trend[] {
    return [
      trend("A gateway's resident memory", this.#gateway),
      trend('The data in Redis', this.#redis),
    ];
  }
}

/** Memory is growing if the last quarter's mean is well above the second's. */
function trend(name: string, samples: readonly number[]): Trend {
  const megabytes = [0, 1, 2, 3].map((quarter) => {
    const part = samples.slice(
      (quarter * samples.length) / 4,
      ((quarter + 1) * samples.length) / 4,
    );
    return sum(part) / part.length;
  });
  if (samples.length < MIN_SAMPLES) return { name, megabytes, verdict: 'too short to judge' };
  const grew = (megabytes[3] ?? 0) > (megabytes[1] ?? 0) * MAX_GROWTH;
  return { name, megabytes, verdict: grew ? 'growing' : 'flat' };
}
