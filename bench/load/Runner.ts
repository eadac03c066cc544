import type { Contender } from '../contenders/startGraph.js';
import type { Operation } from '../graph/Resolution.js';
import type { Workload } from '../graph/workloads.js';
import { checkAnswer } from './checkAnswer.js';
import { drive, type Load } from './drive.js';

export interface Lap {
  readonly perSecond: number;
  /** How much of its core the gateway used. Well under 1, something else set the pace. */
  readonly busyShare: number;
  readonly fetchesPerRequest: number;
}

const MAX_WARM_UP_LAPS = 5;

/** One contender on one workload. Each lap goes on where the last one stopped. */
export class Runner {
  /** How many requests of the workload have been sent. */
  position = 0;

  constructor(
    readonly contender: Contender,
    private readonly workload: Workload,
  ) {}

  /** Fills the cache, then runs until the compiler has stopped making the gateway faster. */
  async warmUp(lapSeconds: number): Promise<void> {
    if (this.contender.caches && this.workload.primingCount > 0) {
      await this.lap({ count: this.workload.primingCount, connections: 1 });
    }
    let best = 0;
    for (let lap = 0; lap < MAX_WARM_UP_LAPS; lap++) {
      const { perSecond } = await this.lap({ seconds: lapSeconds });
      if (perSecond < best * 1.05) return;
      best = perSecond;
    }
  }

  /** @throws for an error or a wrong answer. */
  async lap(length: Pick<Load, 'seconds' | 'count' | 'connections'>): Promise<Lap> {
    const { contender, workload } = this;
    const samples: [Operation, string][] = [];
    let answered = 0;
    const fetchesBefore = (await contender.graph.counts()).requests;
    const cpuBefore = contender.child.cpuSeconds();
    try {
      const { count, seconds } = await drive(contender, {
        ...length,
        next: () => workload.operation(this.position++),
        onReply({ body }, operation) {
          // The 1st, 2nd, 4th, 8th and so on: few enough to cost nothing at any rate.
          answered++;
          if ((answered & (answered - 1)) === 0) samples.push([operation, body.toString()]);
        },
      });
      const busyShare = (contender.child.cpuSeconds() - cpuBefore) / seconds;
      const fetches = (await contender.graph.counts()).requests - fetchesBefore;
      for (const [operation, text] of samples) checkAnswer(operation, text);
      return { perSecond: count / seconds, busyShare, fetchesPerRequest: fetches / count };
    } catch (cause) {
      throw new Error(`${contender.name}: ${(cause as Error).message}`, { cause });
    }
  }
}
