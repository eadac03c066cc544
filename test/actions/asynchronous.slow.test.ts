import { describe, expect, it, vi } from 'vitest';
import { Gate } from '../support/Gate.js';
import { freePort, startRedis, type RedisOptions } from '../support/redis.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { ADMIN, as, startActions, startUsers, USER_STUB } from './startActions.js';
import { startHandler, type Handle } from './startHandler.js';

const sdl = `type Mutation { rename(id: ID!, name: String!): User! }  ${USER_STUB}`;

const MUTATION = 'mutation { rename(id: 1, name: "Cy") }';
const RESULT = 'query ($id: ID!) { rename(id: $id) { id created_at output { name } errors } }';
const PATIENTLY = { timeout: 30_000 };

async function redisForTest(options?: RedisOptions) {
  const redis = await startRedis(options);
  stopAfterTest(redis.stop);
  return redis;
}

async function start(handle: Handle, jobs: object = {}) {
  const users = await startUsers();
  const handler = await startHandler(handle);
  const gateway = await startActions({
    sdl,
    users,
    handlers: { rename: { url: handler.url, kind: 'asynchronous' } },
    jobs: { retries: 2, retry_delay: '10ms', ...jobs },
  });
  const accept = async (caller?: object): Promise<string> =>
    (await gateway.query(MUTATION, caller)).data.rename;
  const result = async (id: string, caller?: object) =>
    (await gateway.query(RESULT, { ...caller, variables: { id } })).data.rename;
  const ending = (id: string, caller?: object) =>
    vi.waitUntil(async () => {
      const found = await result(id, caller);
      return (found.output ?? found.errors) && found;
    }, PATIENTLY);
  return { gateway, handler, users, accept, result, ending };
}

describe.each(['memory', 'Redis'])('a job queued in %s', (queue) => {
  const startOn = async (handle: Handle, jobs?: object) =>
    start(handle, {
      ...jobs,
      ...(queue === 'Redis' && { redis: { urls: [(await redisForTest()).url] } }),
    });

  it('has an id at once, and a result when its handler has answered', async () => {
    const gate = new Gate();
    const { handler, users, gateway, accept, result, ending } = await startOn(async (input) => {
      await gate.pass();
      users.names.set(input.id, input.name);
      return { body: { id: input.id } };
    });
    const id = await accept(as('7'));
    await gate.reached;
    const pending = await result(id, as('7'));
    expect(pending).toEqual({ id, created_at: expect.any(String), output: null, errors: null });
    expect(handler.calls).toMatchObject([
      {
        headers: { 'x-larder-action-id': id, 'x-larder-attempt': '1' },
        payload: { input: { id: '1', name: 'Cy' }, session_variables: { 'x-hasura-user-id': '7' } },
      },
    ]);

    // Cached while the job runs, so that only a purge at its end can remove it.
    const name = async () => (await gateway.query('{ user(id: 1) { name } }')).data.user.name;
    expect(await name()).toBe('Ada');
    gate.release();
    expect(await ending(id, as('7'))).toEqual({ ...pending, output: { name: 'Cy' } });
    expect(await name()).toBe('Cy');
  });

  it('shows its result to the same session and the admin only', async () => {
    const { accept, result, ending } = await startOn(() => ({ body: { id: 1 } }));
    const id = await accept(as('7'));
    const own = await ending(id, as('7'));
    expect(await result(id, ADMIN)).toEqual(own);
    for (const other of [as('8'), as('7', 'admin'), undefined]) {
      expect(await result(id, other)).toBeNull();
    }
    expect(await result('no such job', ADMIN)).toBeNull();
  });

  it('is retried after a failure, under the same id', async () => {
    const replies = [{ status: 500 }, { hangUp: true }, { body: { id: 2 } }];
    const { handler, accept, ending } = await startOn(() => replies.shift()!);
    const id = await accept();
    expect(await ending(id)).toMatchObject({ output: { name: 'Bo' }, errors: null });
    expect(
      handler.calls.map(({ headers }) => [
        headers['x-larder-action-id'],
        headers['x-larder-attempt'],
      ]),
    ).toEqual(['1', '2', '3'].map((attempt) => [id, attempt]));
  });

  it('waits longer before each retry', async () => {
    const timesMs: number[] = [];
    const { accept, ending } = await startOn(
      () => ({ status: timesMs.push(performance.now()) < 3 ? 429 : 200, body: { id: 1 } }),
      { retry_delay: '400ms' },
    );
    await ending(await accept());
    expect(timesMs[1] - timesMs[0]).toBeGreaterThan(290);
    expect(timesMs[2] - timesMs[1]).toBeGreaterThan(590);
  });

  it('fails for good after its retries, with detail for the admin only', async () => {
    const { handler, accept, result, ending } = await startOn(() => ({ status: 500, text: 'why' }));
    const id = await accept();
    const message = 'The action "rename" failed with an internal error.';
    expect((await ending(id)).errors).toEqual([
      { message, extensions: { code: 'INTERNAL_SERVER_ERROR' } },
    ]);
    expect(handler.calls).toHaveLength(3);
    expect((await result(id, ADMIN)).errors[0].extensions.internal.response.body).toBe('why');
  });

  it('is not retried when its handler refuses it', async () => {
    const body = { message: 'Taken.', code: 'TAKEN' };
    const { handler, accept, ending } = await startOn(() => ({ status: 409, body }));
    const { errors } = await ending(await accept());
    expect(errors).toEqual([{ message: 'Taken.', extensions: { code: 'TAKEN' } }]);
    expect(handler.calls).toHaveLength(1);
  });

  it('is forgotten after result_ttl, which starts when it ends', async () => {
    const gate = new Gate();
    const { accept, result } = await startOn(() => gate.pass().then(() => ({ body: { id: 1 } })), {
      result_ttl: '1ms',
    });
    const id = await accept();
    await gate.reached;
    expect(await result(id)).toMatchObject({ id });
    gate.release();
    await expect.poll(() => result(id), PATIENTLY).toBeNull();
  });

  it('waits while `concurrency` others run', async () => {
    const gate = new Gate();
    let running = 0;
    let most = 0;
    const { accept, ending } = await startOn(
      async () => {
        most = Math.max(most, ++running);
        await gate.pass();
        running--;
        return { body: { id: 1 } };
      },
      { concurrency: 2 },
    );
    const ids = [];
    for (let count = 0; count < 6; count++) ids.push(await accept());
    await vi.waitUntil(() => running >= 2, PATIENTLY);
    gate.release();
    for (const id of ids) await ending(id);
    expect(most).toBe(2);
  });
});

describe('the queue', () => {
  const reply = () => ({ body: { id: 1 } });

  it('purges what the arguments name after a failure, which may have done the work', async () => {
    const gate = new Gate();
    const { gateway, users, accept, ending } = await start(
      async ({ id, name }) => {
        await gate.pass();
        users.names.set(id, name);
        return { hangUp: true };
      },
      { retries: 0 },
    );
    const name = async () => (await gateway.query('{ user(id: 1) { name } }')).data.user.name;
    const id = await accept();
    expect(await name()).toBe('Ada');
    gate.release();
    await ending(id);
    expect(await name()).toBe('Cy');
  });

  it('says at start-up that jobs in memory do not survive a restart', async () => {
    const { gateway } = await start(reply);
    expect(JSON.stringify(gateway.logs)).toContain('jobs will not survive a restart');
  });

  it('keeps the jobs and results in memory through a reload', async () => {
    const gate = new Gate();
    const { gateway, handler, accept, ending } = await start(() => gate.pass().then(reply), {
      concurrency: 1,
    });
    const ids = [await accept(), await accept(), await accept()];
    await gate.reached;
    await gateway.reload();
    gate.release();
    for (const id of ids) expect((await ending(id)).output).toEqual({ name: 'Ada' });
    expect(handler.calls).toHaveLength(3);
  });

  it('warns of a Redis that may evict jobs', async () => {
    const redis = await redisForTest({
      config: ['maxmemory 50mb', 'maxmemory-policy allkeys-lru'],
    });
    const { gateway } = await start(reply, { redis: { urls: [redis.url] } });
    await expect
      .poll(() => JSON.stringify(gateway.logs), PATIENTLY)
      .toContain('evicts by allkeys-lru');
  });

  it('fails the mutation while Redis is full or down, and recovers', async () => {
    const redis = await redisForTest();
    const { gateway, handler, ending } = await start(reply, { redis: { urls: [redis.url] } });
    const refusal = { data: null, errors: [{ extensions: { code: 'ACTION_QUEUE_UNAVAILABLE' } }] };
    await redis.client.config('SET', 'maxmemory', '1');
    expect((await gateway.query(MUTATION)).body).toMatchObject(refusal);
    await redis.kill();
    expect((await gateway.query(MUTATION)).body).toMatchObject(refusal);
    expect(handler.calls).toEqual([]);

    await redis.restart();
    const id = await vi.waitUntil(
      async () => (await gateway.query(MUTATION)).data?.rename,
      PATIENTLY,
    );
    expect((await ending(id)).output).toEqual({ name: 'Ada' });
  });

  it('works on a cluster, and leaves only results that expire', async () => {
    const redis = await redisForTest({
      config: [
        'cluster-enabled yes',
        'cluster-announce-ip 127.0.0.1',
        `cluster-port ${await freePort()}`,
      ],
    });
    await redis.client.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16383);
    await expect.poll(() => redis.client.cluster('INFO'), PATIENTLY).toContain('cluster_state:ok');
    const urls = [`redis-cluster://127.0.0.1:${redis.port}`];
    const replies = [{ status: 500 }, reply()];
    const { accept, ending } = await start(() => replies.shift()!, {
      redis: { urls, namespace: 'a' },
    });
    const id = await accept();
    await ending(id);

    const prefix = 'a:larder:jobs:{rename}';
    expect((await redis.client.keys('*')).sort()).toEqual([
      `${prefix}:status:${id}`,
      `${prefix}:stream`,
    ]);
    expect(await redis.client.xlen(`${prefix}:stream`)).toBe(0);
    expect(await redis.client.ttl(`${prefix}:status:${id}`)).toBeGreaterThan(0);
  });
});
