import type { Configuration } from '../../config/loadSettings.js';
import type { Settings } from '../../config/Settings.js';
import type { Log } from '../../events/Log.js';
import type { Supergraph } from '../../supergraph/Supergraph.js';
import { relayBetweenWorkers } from '../../telemetry/workers/relayBetweenWorkers.js';
import type { Service, Urls } from '../Service.js';
import { checkAddressesStay, checkStateIsShared } from './checkForWorkers.js';
import type { Order } from './messages.js';
import { relayCallbacks } from './relayCallbacks.js';
import { WorkerProcess } from './WorkerProcess.js';

/** The delay keeps a worker that cannot start from occupying a core with restarts. */
const REPLACE_AFTER_MS = 1000;

/**
 * `--workers`: the primary serves nothing, and hands each connection to a worker in turn. To Redis
 * every worker is an instance like any other, and so a purge waits for each of them.
 */
export class Workers implements Service {
  readonly #workers = new Set<WorkerProcess>();
  #served: { settings: Settings; order: Order } | undefined;
  /** The latest order, which a replacement gets even while the others are still working on it. */
  #wanted: Order | undefined;
  #isStopping = false;

  constructor(
    private readonly count: number,
    private readonly log: Log,
  ) {}

  async begin({ settings, file }: Configuration): Promise<void> {
    checkStateIsShared(settings);
    relayBetweenWorkers();
    relayCallbacks();
    for (let index = 0; index < this.count; index++) this.#fork();
    await this.#orderAll({ order: 'begin', file });
  }

  async serve(
    { settings, file, persistedOperations }: Configuration,
    supergraph: Supergraph,
  ): Promise<Urls> {
    const before = this.#served;
    checkStateIsShared(settings);
    if (before) checkAddressesStay(before.settings, settings);
    const order: Order = { order: 'serve', file, sdl: supergraph.sdl, persistedOperations };
    try {
      const [urls] = await this.#orderAll(order);
      if (!urls) throw new Error('No worker is running.');
      this.#served = { settings, order };
      return urls;
    } catch (error) {
      // Some workers may have accepted the new configuration, so all are rolled back to the old
      // one.
      if (before) await this.#orderAll(before.order).catch(() => undefined);
      throw error;
    }
  }

  async stop(): Promise<void> {
    this.#isStopping = true;
    await Promise.all([...this.#workers].map((worker) => worker.stop()));
  }

  #orderAll(order: Order): Promise<(Urls | undefined)[]> {
    this.#wanted = order;
    return Promise.all([...this.#workers].map((worker) => worker.order(order)));
  }

  #fork(): WorkerProcess {
    const worker = new WorkerProcess();
    this.#workers.add(worker);
    void worker.ended.then((how) => {
      this.#workers.delete(worker);
      if (this.#isStopping) return;
      const message = `A worker ended (${how}), and another takes its place.`;
      setTimeout(() => {
        if (this.#isStopping) return;
        this.log.error('process-log', { message, pid: worker.pid });
        void this.#replace();
      }, REPLACE_AFTER_MS);
    });
    return worker;
  }

  async #replace(): Promise<void> {
    const worker = this.#fork();
    try {
      if (this.#wanted) await worker.order(this.#wanted);
      // It is a warning, so that whoever sees a worker end also sees it replaced.
      this.log.warn('process-log', { message: 'A new worker is serving.', pid: worker.pid });
    } catch (error) {
      if (this.#isStopping) return;
      this.log.error('process-log', {
        message: `A worker could not start. ${(error as Error).message}`,
      });
      await worker.stop();
    }
  }
}
