import { execFile, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { Bench } from '../Bench.js';
import type { Contender } from '../contenders/startGraph.js';
import type { Workload } from '../graph/workloads.js';
import { rightAnswer } from './checkAnswer.js';
import { CONNECTIONS, type Round } from './drive.js';
import { Runner, type LapLength } from './Runner.js';

const SCRIPT = join(import.meta.dirname, 'wrk.lua');

/** @throws with what to install, if wrk is missing. */
export function requireWrk(): void {
  if (!spawnSync('wrk', ['--version']).error) return;
  throw new Error(
    'This scenario needs wrk on the PATH. On Debian or Ubuntu: `apt-get install wrk`. ' +
      'Elsewhere, build it from https://github.com/wg/wrk.',
  );
}

/** A runner whose timed laps are sent by wrk. wrk cannot stop at a count, so it sends no others. */
export class WrkRunner extends Runner {
  /** With this, wrk asks for gzip, and only the bytes of this file are a right answer. */
  protected gzipAnswerFile: string | undefined;
  readonly #file: string;

  /** wrk cycles through the first `requestCount` requests of the workload. */
  constructor(bench: Bench, contender: Contender, workload: Workload, requestCount: number) {
    super(contender, workload);
    const lines = Array.from({ length: requestCount }, (_, at) => workload.operation(at)).map(
      (operation) => `${JSON.stringify(operation)}\n${rightAnswer(operation)}\n`,
    );
    this.#file = bench.write('requests.txt', lines.join(''));
  }

  protected override async send(length: LapLength): Promise<Round> {
    if (length.seconds === undefined) return super.send(length);
    const { port, path, certificate } = this.contender;
    const scheme = certificate === undefined ? 'http' : 'https';
    const { stdout } = await promisify(execFile)('wrk', [
      ...['--threads', '1', '--connections', String(CONNECTIONS), '--timeout', '60s'],
      ...['--duration', `${Math.ceil(length.seconds)}s`, '--script', SCRIPT],
      ...[`${scheme}://127.0.0.1:${port}${path}`, '--', this.#file],
      ...(this.gzipAnswerFile === undefined ? [] : [this.gzipAnswerFile]),
    ]);
    const { right, failed, microseconds } = JSON.parse(stdout.slice(stdout.indexOf('{'))) as {
      right: number;
      failed: number;
      microseconds: number;
    };
    if (failed > 0 || right === 0)
      throw new Error(`wrk got ${right} right answers and ${failed} others.`);
    return { count: right, seconds: microseconds / 1e6, unanswered: CONNECTIONS };
  }
}
