import type { Contender } from '../contenders/startGraph.js';
import { createMix } from '../graph/mix.js';
import { VERSION_MARK } from '../graph/model.js';
import type { Operation } from '../graph/Resolution.js';
import { checkAnswer, isRightAnswer } from './checkAnswer.js';
import { drive } from './drive.js';

export interface MixLap {
  readonly count: number;
  /** The rate and the latencies leave out errors, wrong answers and stale reads. */
  readonly perSecond: number;
  readonly latenciesMs: readonly number[];
  readonly fetches: number;
  readonly fields: number;
}

interface Read {
  readonly operation: Operation;
  readonly text: string;
  readonly sentMs: number;
  readonly latencyMs: number;
}

/** Plays the mix against one contender, which needs a graph of its own since the mix edits it. */
export class MixRunner {
  /** Reads that held a value older than an edit that had been answered before they were sent. */
  staleReads = 0;
  reads = 0;
  /** Answers from a peer that had errors or wrong data. One from Larder ends the scenario. */
  wrongAnswers = 0;
  readonly #next = createMix();
  /** By object, when each version was first known to be out of date. */
  readonly #replacedMs = new Map<string, number[]>();

  constructor(readonly contender: Contender) {}

  async lap(count: number, connections?: number): Promise<MixLap> {
    const { graph } = this.contender;
    const latenciesMs: number[] = [];
    const reads: Read[] = [];
    const before = await graph.counts();
    const { seconds } = await drive(this.contender, {
      count,
      connections,
      next: this.#next,
      onErrorReply: this.contender.isLarder ? undefined : () => this.wrongAnswers++,
      onReply: ({ body }, operation, sentMs) => {
        const [latencyMs, text] = [performance.now() - sentMs, body.toString()];
        if (operation.query.startsWith('mutation')) {
          this.#noteEdit(text);
          latenciesMs.push(latencyMs);
        } else reads.push({ operation, text, sentMs, latencyMs });
      },
    });
    // Reads are judged after the lap, so that the checks do not slow the load.
    for (const read of reads) if (this.#judge(read)) latenciesMs.push(read.latencyMs);
    const after = await graph.counts();
    const [fetches, fields] = [after.requests - before.requests, after.fields - before.fields];
    return { count, perSecond: latenciesMs.length / seconds, latenciesMs, fetches, fields };
  }

  #noteEdit(text: string): void {
    for (const [, object = '', version] of text.matchAll(VERSION_MARK)) {
      const timesMs = this.#replacedMs.get(object) ?? [];
      while (timesMs.length < Number(version)) timesMs.push(performance.now());
      this.#replacedMs.set(object, timesMs);
    }
  }

  /** Counts the read, and returns whether it is right and fresh. */
  #judge({ operation, text, sentMs }: Read): boolean {
    this.reads++;
    const unversioned = text.replace(VERSION_MARK, '[$1 v0]');
    if (this.contender.isLarder) checkAnswer(operation, unversioned);
    else if (!isRightAnswer(operation, unversioned)) {
      this.wrongAnswers++;
      return false;
    }
    const isStale = [...text.matchAll(VERSION_MARK)].some(
      ([, object = '', version]) =>
        (this.#replacedMs.get(object)?.[Number(version)] ?? Infinity) < sentMs,
    );
    if (isStale) this.staleReads++;
    return !isStale;
  }
}
