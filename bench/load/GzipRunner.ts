import { gunzipSync } from 'node:zlib';
import type { Bench } from '../Bench.js';
import type { Contender } from '../contenders/startGraph.js';
import type { Workload } from '../graph/workloads.js';
import { checkAnswer } from './checkAnswer.js';
import { Connection } from './Connection.js';
import { WrkRunner } from './WrkRunner.js';

/** Has wrk repeat one request with `Accept-Encoding: gzip`. */
export class GzipRunner extends WrkRunner {
  /** The size of the compressed answer, once the runner is warm. */
  compressedBytes: number | undefined;

  constructor(
    private readonly bench: Bench,
    contender: Contender,
    workload: Workload,
  ) {
    super(bench, contender, workload, 1);
  }

  /** wrk cannot decompress, so it is given the bytes of an answer that has been checked here. */
  override async warmUp(scale: number): Promise<void> {
    await super.warmUp(scale);
    const operation = this.workload.operation(0);
    const headers = { 'accept-encoding': 'gzip' };
    const connection = await Connection.open({ ...this.contender, headers });
    const { body } = await connection
      .post(JSON.stringify(operation))
      .finally(() => connection.close());
    checkAnswer(operation, gunzipSync(body).toString());
    this.compressedBytes = body.length;
    this.gzipAnswerFile = this.bench.write('answer.gz', body);
    await this.lap({ seconds: 1 });
  }
}
