import { describe, expect, it, vi } from 'vitest';
import { Gate } from '../support/Gate.js';
import { openStream, TRANSPORTS } from '../support/streamClients.js';
import { redisForTest } from '../telemetry/shop.js';
import { ADMIN, as, startActions, startUsers, USER_STUB } from './startActions.js';
import { startHandler, type Handle } from './startHandler.js';

const sdl = `type Mutation { rename(id: ID!, name: String!): User! }  ${USER_STUB}`;

const MUTATION = 'mutation { rename(id: 1, name: "Cy") }';
const RESULT = 'subscription ($id: ID!) { job: rename(id: $id) { id output { name } errors } }';
const PATIENTLY = { timeout: 30_000 };

interface Options {
  handle?: Handle;
  jobs?: object;
  roles?: string[];
  config?: object;
}

/** The handler waits at the gate. */
async function start({ handle = () => ({ body: { id: 1 } }), jobs, roles, config }: Options = {}) {
  const gate = new Gate();
  const users = await startUsers();
  const handler = await startHandler(async (input, call) => {
    await gate.pass();
    return handle(input, call);
  });
  const gateway = await startActions({
    sdl,
    users,
    handlers: { rename: { url: handler.url, kind: 'asynchronous', roles } },
    jobs: { retries: 0, ...jobs },
    config,
  });
  const accept = async (caller = as('7')): Promise<string> =>
    (await gateway.query(MUTATION, caller)).data.rename;
  const subscribe = (id: string, caller: object = as('7'), transport = TRANSPORTS[0]!) =>
    openStream(transport, gateway.url, RESULT, { ...caller, variables: { id } });
  return { gateway, gate, users, accept, subscribe };
}

const renamed = (id: string, name = 'Ada') => ({
  data: { job: { id, output: { name }, errors: null } },
});

async function callsOf(redis: Awaited<ReturnType<typeof redisForTest>>, command: string) {
  const stats = await redis.client.info('commandstats');
  return Number(new RegExp(`^cmdstat_${command}:calls=(\\d+)`, 'm').exec(stats)?.[1] ?? 0);
}

it.each(TRANSPORTS)(
  'sends the result over %s when it is ready, and completes',
  async (transport) => {
    const { gateway, gate, users, accept, subscribe } = await start();
    await gateway.query('{ user(id: 1) { name } }');
    const id = await accept();
    const stream = await subscribe(id, as('7'), transport);
    await gate.reached;
    users.names.set('1', 'Cy');
    gate.release();
    expect(await stream.ended).toEqual({});
    expect(stream.results).toEqual([renamed(id, 'Cy')]);
  },
);

it('sends the result of a job that has already ended, to the admin too', async () => {
  const { gate, accept, subscribe } = await start();
  gate.release();
  const id = await accept();
  for (const caller of [as('7'), as('7'), ADMIN]) {
    const stream = await subscribe(id, caller);
    expect(await stream.ended).toEqual({});
    expect(stream.results).toEqual([renamed(id)]);
  }
});

it('sends the errors of a job that failed, with detail for the admin only', async () => {
  const { gate, accept, subscribe } = await start({ handle: () => ({ status: 500, text: 'why' }) });
  const id = await accept();
  const [own, admin] = [await subscribe(id), await subscribe(id, ADMIN)];
  gate.release();
  const { job } = (await own.next()).data;
  expect(job).toMatchObject({
    output: null,
    errors: [{ extensions: { code: 'INTERNAL_SERVER_ERROR' } }],
  });
  expect(JSON.stringify(job)).not.toContain('why');
  expect(JSON.stringify(await admin.next())).toContain('why');
});

it("answers at once, and alike, for an unknown id and for another's running job", async () => {
  const { gate, accept, subscribe } = await start();
  const id = await accept();
  const owner = await subscribe(id);
  const unknown = await subscribe('no such job');
  expect(await unknown.ended).toEqual({});
  expect(unknown.results).toMatchObject([
    {
      data: { job: null },
      errors: [{ path: ['job'], extensions: { code: 'ACTION_JOB_NOT_FOUND' } }],
    },
  ]);
  for (const caller of [as('8'), as('7', 'admin'), {}]) {
    const other = await subscribe(id, caller);
    await other.ended;
    expect(other.results).toEqual(unknown.results);
  }
  gate.release();
  expect(await owner.next()).toEqual(renamed(id));
});

it('refuses a role that may not use the action', async () => {
  const { gate, accept, subscribe } = await start({ roles: ['user'] });
  gate.release();
  const stream = await subscribe(await accept(), as('7', 'guest'));
  expect(await stream.next()).toMatchObject({
    data: { job: null },
    errors: [{ extensions: { code: 'UNAUTHORIZED_FIELD_OR_TYPE' } }],
  });
});

it('is refused when subscriptions are turned off', async () => {
  const { subscribe } = await start({ config: { subscription: { enabled: false } } });
  const { errors } = await (await subscribe('any')).ended;
  expect(errors).toMatchObject([{ extensions: { code: 'SUBSCRIPTION_DISABLED' } }]);
});

it('goes on waiting through a reload, and sends the result once', async () => {
  const { gateway, gate, accept, subscribe } = await start();
  const id = await accept();
  const stream = await subscribe(id);
  await gate.reached;
  await gateway.reload();
  gate.release();
  expect(await stream.ended).toEqual({});
  expect(stream.results).toEqual([renamed(id)]);
});

describe('with jobs in Redis', () => {
  /** A job that one gateway is running, and a second gateway. */
  async function startTwo() {
    const redis = await redisForTest();
    const jobs = { redis: { urls: [redis.url] } };
    const runner = await start({ jobs });
    const id = await runner.accept();
    await runner.gate.reached;
    return { redis, id, gate: runner.gate, other: await start({ jobs }) };
  }

  it("notices another instance's job, with one poll for all its subscribers", async () => {
    const { redis, id, gate, other } = await startTwo();
    const streams = await Promise.all(Array.from({ length: 40 }, () => other.subscribe(id)));
    await vi.waitUntil(async () => (await callsOf(redis, 'mget')) >= 2, PATIENTLY);
    gate.release();
    for (const stream of streams) expect(await stream.next()).toEqual(renamed(id));
    expect(await callsOf(redis, 'get')).toBe(40);
    expect(await callsOf(redis, 'mget')).toBeLessThan(40);
  });

  it('stops polling when the last subscriber has left', async () => {
    const { redis, id, gate, other } = await startTwo();
    const stream = await other.subscribe(id);
    await vi.waitUntil(() => callsOf(redis, 'mget'), PATIENTLY);
    stream.cut();
    // The workers look for jobs as often as the watcher polls, so their calls serve as a clock.
    async function pollsInAWhile() {
      const [polls, takes] = [await callsOf(redis, 'mget'), await callsOf(redis, 'xlen')];
      await vi.waitUntil(async () => (await callsOf(redis, 'xlen')) > takes + 6, PATIENTLY);
      return (await callsOf(redis, 'mget')) - polls;
    }
    await expect.poll(pollsInAWhile, PATIENTLY).toBe(0);
    gate.release();
  });

  it('does not wait for ever for a job that Redis has lost', async () => {
    const { redis, id, gate, other } = await startTwo();
    const stream = await other.subscribe(id);
    await vi.waitUntil(() => callsOf(redis, 'mget'), PATIENTLY);
    await redis.client.flushall();
    expect((await stream.next()).errors).toMatchObject([
      { extensions: { code: 'ACTION_JOB_NOT_FOUND' } },
    ]);
    gate.release();
  });

  it('waits through an outage, in which a new subscriber is told of it', async () => {
    const { redis, id, gate, other } = await startTwo();
    const stream = await other.subscribe(id);
    await vi.waitUntil(() => callsOf(redis, 'mget'), PATIENTLY);
    await redis.client.acl('SETUSER', 'default', '-get', '-mget');
    expect((await (await other.subscribe(id)).next()).errors).toMatchObject([
      { extensions: { code: 'ACTION_QUEUE_UNAVAILABLE' } },
    ]);
    await expect
      .poll(() => redis.client.info('commandstats'), PATIENTLY)
      .toMatch(/^cmdstat_mget:.*rejected_calls=[1-9]/m);
    await redis.client.acl('SETUSER', 'default', '+get', '+mget');
    gate.release();
    expect(await stream.next()).toEqual(renamed(id));
  });
});
