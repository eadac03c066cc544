import { request } from 'undici';
import { expect } from 'vitest';
import { SHARED_KEY } from '../../support/gatewayClient.js';
import { startRedis } from '../../support/redis.js';
import { startGateway } from '../../support/startGateway.js';
import { stopAfterTest } from '../../support/stopAfterTest.js';
import { parseExactly, stringifyExactly } from './exactJson.js';

export const STORES = ['memory', 'Redis', 'memory', 'Redis with no memory tier', 'Redis'];

/** These time-outs are long, so that a busy machine is not taken for a Redis outage. */
const TIMEOUTS = { fetch_timeout: '20s', insert_timeout: '20s', invalidate_timeout: '20s' };

/**
 * Starts one gateway on the memory store, or two that share a Redis, in front of the subgraphs of
 * `serveGraph`. Each request goes to one of them at random, unless it names an `instance`.
 */
export async function startGateways({ store, served, config, random, note }) {
  const redis = store === 'memory' ? undefined : await startRedis();
  if (redis) stopAfterTest(redis.stop);

  function withStore({ response_cache: cache, ...rest }) {
    const all = {
      invalidation: { enabled: true, shared_key: SHARED_KEY },
      ...(redis && { redis: { urls: [redis.url], ...TIMEOUTS } }),
      ...cache.subgraph?.all,
    };
    const response_cache = {
      ...cache,
      ...(store === 'Redis with no memory tier' && { memory: { max_size: 0 } }),
      subgraph: { ...cache.subgraph, all },
    };
    return { include_subgraph_errors: { all: true }, ...rest, response_cache };
  }

  for (const { name, sdl } of served.subgraphs) note(`# The subgraph ${name}\n${sdl}\n`);
  note(`# The store is ${store}, and router.yaml has\n${JSON.stringify(config)}\n`);
  const gateways = [];
  for (let count = store === 'Redis' ? 2 : 1; count > 0; count--) {
    gateways.push(await startGateway({ subgraphs: served.subgraphs, config: withStore(config) }));
  }
  const untilReady = () => Promise.all(gateways.map((gateway) => gateway.parts().stores.ready));
  await untilReady();

  const pickInstance = () => random.below(gateways.length);

  async function post(url, body, headers) {
    const response = await request(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...headers },
      body: stringifyExactly(body),
    });
    const parsed = parseExactly(await response.body.text());
    return { status: response.statusCode, headers: response.headers, body: parsed };
  }

  return {
    pickInstance,

    /** The answer's `calls` are those that the subgraphs got meanwhile. */
    async send({ query, variables }, { headers, instance = pickInstance() } = {}) {
      const before = served.calls.length;
      const answer = await post(gateways[instance].url, { query, variables }, headers);
      return { ...answer, calls: served.calls.slice(before) };
    },

    async purge(item) {
      const instance = pickInstance();
      note(`Purge ${stringifyExactly(item)} on instance ${instance}`);
      const url = gateways[instance].urlOf('/invalidation');
      const { status, body } = await post(url, [item], { authorization: SHARED_KEY });
      expect(status, JSON.stringify(body)).toBe(202);
    },

    async reload(subgraphs, config) {
      for (const gateway of gateways)
        await gateway.reload({ subgraphs, config: withStore(config) });
      await untilReady();
    },
  };
}
