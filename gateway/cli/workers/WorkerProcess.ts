import cluster from 'node:cluster';
import { ConfigError } from '../../config/ConfigError.js';
import type { Urls } from '../Service.js';
import { isReport, WORKER_VARIABLE, type Order, type Report } from './messages.js';

/** The primary's handle on one worker. */
export class WorkerProcess {
  readonly #worker = cluster.fork({ [WORKER_VARIABLE]: '1' });
  /** Resolves to how it ended, such as `SIGKILL` or `code 1`. */
  readonly ended = new Promise<string>((resolve) => {
    this.#worker.once('exit', (code: number | null, signal: string | null) => {
      resolve(signal ?? `code ${String(code)}`);
    });
    // A send to a worker that has just died fails too, but then its exit is on the way.
    this.#worker.on('error', ({ message }) => {
      if (this.pid === undefined) resolve(message);
    });
  });
  /** A worker takes one order at a time. */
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

  /** Asks it to drain. */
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
