import cluster from 'node:cluster';
import { ConfigError } from '../../config/ConfigError.js';
import type { Urls } from '../Service.js';
import { isReport, WORKER_VARIABLE, type Order, type Report } from './messages.js';

/** The primary's handle on one worker. */
export class WorkerProcess {
  readonly #worker = cluster.fork({ [WORKER_VARIABLE]: '1' });
  /** Resolves to how the worker ended, such as `SIGKILL` or `code 1`. */
  readonly ended = new Promise<string>((resolve) => {
    this.#worker.once('exit', (code: number | null, signal: string | null) => {
      resolve(signal ?? `code ${String(code)}`);
    });
    // Sending to a worker that has just died also raises `error`, but `exit` follows in that case.
    this.#worker.on('error', ({ message }) => {
      if (this.pid === undefined) resolve(message);
    });
  });
  /** Orders are chained on this promise, because a worker takes one at a time. */
  #lastReport = this.#nextReport();

  get pid(): number | undefined {
    return this.#worker.process.pid;
  }

  /** @throws ConfigError with the worker's own message, or if it ends first. */
  async order(order: Order): Promise<Urls | undefined> {
    this.#lastReport = this.#lastReport.then(() => {
      this.#worker.send(order);
      return this.#nextReport();
    });
    const report = await this.#lastReport;
    if (report.report === 'failed') throw new ConfigError(report.message);
    return report.urls;
  }

  /** Asks the worker to finish its requests and exit. */
  stop(): Promise<string> {
    this.#worker.process.kill('SIGTERM');
    return this.ended;
  }

  #nextReport(): Promise<Report> {
    return new Promise((resolve) => {
      const receive = (message: unknown): void => {
        if (!isReport(message)) return;
        this.#worker.off('message', receive);
        resolve(message);
      };
      this.#worker.on('message', receive);
      void this.ended.then((how) => {
        resolve({ report: 'failed', message: `A worker ended unexpectedly (${how}).` });
      });
    });
  }
}
