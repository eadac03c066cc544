import type { Contender } from '../contenders/startGraph.js';
import type { Operation } from '../graph/Resolution.js';
import type { Workload } from '../graph/workloads.js';
import { checkAnswer } from './checkAnswer.js';
import { drive, sendAll, type Load, type Round } from './drive.js';
import { redisCpuSeconds } from './redisUsage.js';

export interface Lap {
  readonly perSecond: number;
  /** The CPU time of the gateway and its Redis for one request, and Redis's part of it. */
  readonly cpuMs: number;
  readonly redisCpuMs: number;
  /** How much of its core the gateway used. Well under 1, something else set the pace. */
  readonly busyShare: number;
  readonly fetchesPerRequest: number;
}

export type LapLength = Pick<Load, 'seconds' | 'count' | 'connections'>;

/** A fast gateway is through its warm-up count before the compiler's thread has caught up. */
const MIN_WARM_UP_SECONDS = 2;

/** One contender on one workload. Each lap goes on where the last one stopped. */
export class Runner {
  /** How many requests of the workload have been sent. */
  position = 0;
  #answers: [Operation, string][] = [];

  constructor(
    readonly contender: Contender,
    readonly workload: Workload,
  ) {}

  /** Fills the cache, then sends enough requests for the JIT. A scale under 1 shortens that. */
  async warmUp(scale: number): Promise<void> {
    const { contender, workload } = this;
    if (contender.caches && workload.priming) await sendAll(contender, workload.priming);
    const count = Math.ceil(workload.warmUpCount * scale * (contender.isNative ? 0.1 : 1));
    const { perSecond } = await this.lap({ count });
    const seconds = MIN_WARM_UP_SECONDS * scale - count / perSecond;
    if (seconds > 0) await this.lap({ seconds });
  }

  /** @throws for an error or a wrong answer. */
  async lap(length: LapLength): Promise<Lap> {
    const { name, child, graph, redis } = this.contender;
    try {
      const fetchesBefore = (await graph.counts()).requests;
      const redisBefore = await redisCpuSeconds(redis);
      const gatewayBefore = child.cpuSeconds();
      const { count, seconds, unanswered = 0 } = await this.send(length);
      // A gateway finishes the requests that were abandoned, so they count towards its CPU time.
      const served = count + unanswered;
      // Writes to a cache may follow the last answer, and their CPU time belongs to the lap too.
      await child.untilIdle();
      const gatewaySeconds = child.cpuSeconds() - gatewayBefore;
      const redisSeconds = (await redisCpuSeconds(redis)) - redisBefore;
      const fetches = (await graph.counts()).requests - fetchesBefore;
      // Answers are checked after the lap, so that the checks do not slow the load.
      for (const [operation, text] of this.#answers.splice(0)) checkAnswer(operation, text);
      return {
        perSecond: count / seconds,
        cpuMs: (1000 * (gatewaySeconds + redisSeconds)) / served,
        redisCpuMs: (1000 * redisSeconds) / served,
        busyShare: gatewaySeconds / seconds,
        fetchesPerRequest: fetches / served,
      };
    } catch (cause) {
      throw new Error(`${name}: ${(cause as Error).message}`, { cause });
    }
  }

  protected send(length: LapLength): Promise<Round> {
    const { operation: operationAt, checkEvery = 1 } = this.workload;
    let answered = 0;
    return drive(this.contender, {
      ...length,
      next: () => operationAt(this.position++),
      onReply: ({ body }, operation) => {
        if (answered++ % checkEvery === 0) this.#answers.push([operation, body.toString()]);
      },
    });
  }
}
