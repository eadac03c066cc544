import type { Rig } from './faults.js';

const MAX_GROWTH = 1.25;
const MIN_SAMPLES = 24;

/** Samples the memory of one gateway and of the cluster, to tell whether either keeps growing. */
export class MemoryWatch {
  readonly #gateway: number[] = [];
  readonly #redis: number[] = [];

  async sample({ gateways, cluster }: Rig): Promise<void> {
    const reports = await Promise.all(cluster.primaries.map(({ client }) => client.info('memory')));
    const used = reports.map((text) => Number(/used_memory_dataset:(\d+)/.exec(text)?.[1]));
    this.#redis.push(used.reduce((sum, bytes) => sum + bytes) / 1e6);
    this.#gateway.push(gateways[0]?.residentMegabytes() ?? NaN);
  }

  /** Prints each quarter's mean, and tells whether the last is well above the second. */
  report(): { isGrowing: boolean } {
    let isGrowing = false;
    for (const [name, samples] of [
      ['Gateway resident', this.#gateway],
      ['Redis data', this.#redis],
    ] as const) {
      const means = [0, 1, 2, 3].map((quarter) => {
        const part = samples.slice(
          (quarter * samples.length) / 4,
          ((quarter + 1) * samples.length) / 4,
        );
        return part.reduce((sum, value) => sum + value, 0) / part.length;
      });
      const grew = (means[3] ?? 0) > (means[1] ?? 0) * MAX_GROWTH;
      const isLongEnough = samples.length >= MIN_SAMPLES;
      const verdict = isLongEnough ? (grew ? 'GROWING' : 'flat') : 'too short to judge';
      console.log(
        `  ${name} MB by quarter: ${means.map((mean) => mean.toFixed(1)).join(', ')} (${verdict})`,
      );
      isGrowing ||= grew && isLongEnough;
    }
    return { isGrowing };
  }
}
