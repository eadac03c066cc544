import { randomUUID } from 'node:crypto';
import { afterAll, afterEach, beforeAll, beforeEach, describe, test, vi } from 'vitest';
import { SHARED_KEY } from '../support/gatewayClient.js';
import { IS_QUICK_RUN } from '../support/quickRun.js';
import { startRedis, type TestRedis } from '../support/redis.js';
import { startGateway, type GatewayOptions } from '../support/startGateway.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

export interface CacheConfig {
  /** `response_cache.subgraph.all`. */
  all?: Record<string, any>;
  /** `response_cache.subgraph.subgraphs`. */
  subgraphs?: Record<string, any>;
  /** The rest of `response_cache`. */
  cache?: Record<string, any>;
  /** The rest of router.yaml. */
  router?: Record<string, any>;
}

export interface TestStore {
  isShared: boolean;
  /** The server and this test's namespace on it, if the store is Redis. */
  redis(): { server: TestRedis; namespace: string };
  /** The whole router.yaml that `serve` would use, for a reload. */
  configOf(config?: CacheConfig): Record<string, any>;
  /** A caching gateway. Those of one test share their Redis, if there is one. */
  serve(
    subgraphs: GatewayOptions['subgraphs'],
    config?: CacheConfig,
  ): ReturnType<typeof startGateway>;
}

type Kind = 'memory' | 'Redis' | 'Redis with no memory tier';

/** A loaded machine must not look like an outage. */
const PATIENT = { fetch_timeout: '10s', insert_timeout: '10s', invalidate_timeout: '10s' };

export function onStores(kinds: Kind[], tests: (store: TestStore) => void): void {
  describe.each(kinds)('in %s', (kind) => {
    if (IS_QUICK_RUN && kind !== 'memory') return test.skip('needs Redis');

    let server: TestRedis | undefined;
    let namespace: string;
    beforeAll(async () => void (server = kind === 'memory' ? undefined : await startRedis()));
    afterAll(() => server?.stop());
    beforeEach(() => {
      namespace = randomUUID();
      vi.useFakeTimers({ toFake: ['Date'] });
    });
    afterEach(() => void vi.useRealTimers());

    function configOf({ all, cache, router, subgraphs: named }: CacheConfig = {}) {
      const redis = server && { redis: { urls: [server.url], namespace, ...PATIENT } };
      const invalidation = { enabled: true, shared_key: SHARED_KEY };
      const response_cache = {
        enabled: true,
        debug: true,
        ...(kind === 'Redis with no memory tier' && { memory: { max_size: 0 } }),
        ...cache,
        subgraph: { all: { invalidation, ...redis, ...all }, subgraphs: named ?? {} },
      };
      return { include_subgraph_errors: { all: true }, ...router, response_cache };
    }

    tests({
      isShared: kind !== 'memory',
      redis: () => ({ server: server!, namespace }),
      configOf,
      async serve(subgraphs, config) {
        const gateway = await startGateway({ subgraphs, config: configOf(config) });
        await gateway.parts().stores.ready;
        return gateway;
      },
    });
  });
}

export const onEveryStore = (tests: (store: TestStore) => void) =>
  onStores(['memory', 'Redis', 'Redis with no memory tier'], tests);

/** For behaviour that does not turn on the memory tier. */
export const onBothStores = (tests: (store: TestStore) => void) =>
  onStores(['memory', 'Redis'], tests);

export const inMemory = (tests: (store: TestStore) => void) => onStores(['memory'], tests);

/** The clock stands still but for this. */
export function passSeconds(seconds: number): void {
  vi.setSystemTime(Date.now() + seconds * 1000);
}

/** Resolves once the gateway has looked up so many more fetches to the subgraph. */
export function lookups(
  { events }: Awaited<ReturnType<typeof startGateway>>,
  subgraph: string,
  count: number,
): Promise<void> {
  return new Promise((resolve) => {
    const stop = events.on('lookup', ({ lookup }) => {
      if (lookup.subgraph !== subgraph || --count > 0) return;
      stop();
      resolve();
    });
  });
}

export const propagate = (...names: string[]) => ({
  headers: { all: { request: names.map((named) => ({ propagate: { named } })) } },
});

export const DEBUG = { headers: { 'apollo-cache-debugging': 'true' } };
