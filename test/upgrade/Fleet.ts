import { spawnLarder } from '../support/spawnLarder.js';
import type { Client, Shop } from './startShop.js';

export type Instance = Client & { readonly name: string };

const MEMORY_TIERS = { 'with memory': '64MB', 'without memory': '0' };

/** A failing job is retried soon and for long, so that it outlasts the instance that accepted it. */
const JOBS = { retries: 1000, retry_delay: '100ms', max_retry_delay: '100ms' };

/** Two processes of one build on one Redis: one with a memory tier, and one without. */
export class Fleet {
  #running: (Instance & Awaited<ReturnType<typeof spawnLarder>>)[] = [];

  constructor(
    readonly name: string,
    private readonly dist: string,
    private readonly shop: Shop,
    private readonly redisUrl: string,
  ) {}

  get instances(): readonly Instance[] {
    return this.#running;
  }

  get first(): Instance {
    const [first] = this.#running;
    if (!first) throw new Error(`No ${this.name} instance is running.`);
    return first;
  }

  async start(): Promise<void> {
    const { dist, shop, redisUrl } = this;
    this.#running = await Promise.all(
      Object.entries(MEMORY_TIERS).map(async ([tier, memory]) => {
        const config = shop.config(redisUrl, { memory, jobs: JOBS });
        const larder = await spawnLarder({ dist, subgraphs: shop.subgraphs, config });
        return { ...larder, name: `${this.name} ${tier}` };
      }),
    );
  }

  /** Freezes the processes for the length of the task. */
  async whilePaused(task: () => Promise<unknown>): Promise<void> {
    for (const instance of this.#running) instance.process.kill('SIGSTOP');
    try {
      await task();
    } finally {
      for (const instance of this.#running) instance.process.kill('SIGCONT');
    }
  }

  async stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<void> {
    await Promise.all(this.#running.splice(0).map((instance) => instance.stop(signal)));
  }
}
