import type { Contender } from '../contenders/startGraph.js';
import { createMix } from '../graph/mix.js';
import { VERSION_MARK } from '../graph/model.js';
import type { Operation } from '../graph/Resolution.js';
import { checkAnswer } from './checkAnswer.js';
import { drive } from './drive.js';

export interface MixLap {
  readonly count: number;
  readonly perSecond: number;
  readonly latenciesMs: readonly number[];
  readonly fetches: number;
  readonly fields: number;
}

const CHECK_EVERY = 100;

/** Plays the mix against one contender, which needs a graph of its own since the mix edits it. */
export class MixRunner {
  /** Reads that held a value older than an edit that had been answered before they were sent. */
  staleReads = 0;
  reads = 0;
  /** Answers from a peer that had errors, or were sampled and wrong. One from Larder ends the scenario. */
  errors = 0;
  readonly #next = createMix();
  /** By object, when each version was first known to be out of date. */
  readonly #replacedMs = new Map<string, number[]>();

  constructor(readonly contender: Contender) {}

  async lap(count: number, connections?: number): Promise<MixLap> {
    const { graph } = this.contender;
    const latenciesMs: number[] = [];
    const before = await graph.counts();
    const { seconds } = await drive(this.contender, {
      count,
      connections,
      next: this.#next,
      onErrorReply: this.contender.isLarder ? undefined : () => this.errors++,
      onReply: ({ body }, operation, sentMs) => {
        latenciesMs.push(performance.now() - sentMs);
        if (operation.query.startsWith('mutation')) this.#noteEdit(body.toString());
        else this.#checkRead(operation, body.toString(), sentMs);
      },
    });
    const after = await graph.counts();
    const [fetches, fields] = [after.requests - before.requests, after.fields - before.fields];
    return { count, perSecond: count / seconds, latenciesMs, fetches, fields };
  }

  #noteEdit(text: string): void {
    for (const [, object = '', version] of text.matchAll(VERSION_MARK)) {
      const timesMs = this.#replacedMs.get(object) ?? [];
      while (timesMs.length < Number(version)) timesMs.push(performance.now());
      this.#replacedMs.set(object, timesMs);
    }
  }

  #checkRead(operation: Operation, text: string, sentMs: number): void {
    const isStale = [...text.matchAll(VERSION_MARK)].some(
      ([, object = '', version]) =>
        (this.#replacedMs.get(object)?.[Number(version)] ?? Infinity) < sentMs,
    );
    if (isStale) this.staleReads++;
    if (this.reads++ % CHECK_EVERY !== 0) return;
    try {
      checkAnswer(operation, text.replace(VERSION_MARK, '[$1 v0]'));
    } catch (error) {
      if (this.contender.isLarder) throw error;
      console.error(`${this.contender.name}: ${(error as Error).message}`);
      this.errors++;
    }
  }
}
