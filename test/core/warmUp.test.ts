import { afterEach, describe, expect, test, vi } from 'vitest';
import { Server } from '../../gateway/cli/Server.js';
import { parseSettings } from '../../gateway/config/parseSettings.js';
import { PlannerThread } from '../../gateway/execution/planning/PlannerThread.js';
import { PlannerThreads } from '../../gateway/execution/planning/PlannerThreads.js';
import { DEFAULT_LOGGING, openLog } from '../../gateway/telemetry/openLog.js';
import { composeOnce } from '../support/composeOnce.js';
import { embedGateway } from '../support/embedGateway.js';
import { freePort } from '../support/freePort.js';
import { Gate } from '../support/Gate.js';
import { startGateway } from '../support/startGateway.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { WatchedPlanner } from '../support/WatchedPlanner.js';

afterEach(() => void vi.useRealTimers());

function startLetters(...names: string[]) {
  const sdl = `type Query { ${names.map((name) => `${name}(n: Int): String`).join(' ')} }`;
  const Query = Object.fromEntries(names.map((name) => [name, () => name]));
  return startSubgraph({ name: 'letters', sdl, resolvers: { Query } });
}

function heldPlanner() {
  const [planner, gate] = [new WatchedPlanner(), new Gate()];
  planner.build = () => gate.pass().then(() => undefined);
  return { planner, gate };
}

describe('readiness', () => {
  test('the health check is down until the planner is built', async () => {
    const { planner, gate } = heldPlanner();
    const listen = `127.0.0.1:${await freePort()}`;
    const { settings } = parseSettings({ supergraph: { listen }, health_check: { listen } }, {});
    const server = new Server(openLog(DEFAULT_LOGGING, { write: () => undefined }), planner);
    stopAfterTest(() => server.stop({ graceMs: 0, limitMs: 0 }));
    const status = async () => (await fetch(`http://${listen}/health?ready`)).status;
    const configuration = { settings, warnings: [] };
    await server.begin(configuration);
    const serving = server.serve(configuration, composeOnce([await startLetters('a')]));
    await gate.reached;
    expect([await status(), await status(), await status()]).toEqual([503, 503, 503]);
    gate.release();
    await serving;
    expect(await status()).toBe(200);
  });

  test('a planner that cannot be built fails the start', async () => {
    const planner = new WatchedPlanner();
    planner.build = () => Promise.resolve('out of memory');
    await expect(embedGateway({ subgraphs: [await startLetters('a')], planner })).rejects.toThrow(
      'No operation can be planned on this supergraph: out of memory',
    );
  });

  test('a thread says whether it has built a planner', async () => {
    const thread = new PlannerThread();
    stopAfterTest(() => thread.close());
    const { sdl } = composeOnce([await startLetters('a')]);
    const [first, second] = [thread.load(sdl), thread.load(sdl)];
    expect(await first.built).toBeUndefined();
    expect(await thread.load('type {').built).toContain('Syntax Error');
    first.unload();
    expect(await second.plan('{a}', 50_000)).toMatchObject({ kind: 'planned' });
  });

  test('each supergraph has a thread of its own', async () => {
    const threads = new PlannerThreads(undefined);
    const [a, again, b] = ['a', 'a', 'b'].map((sdl) => threads.acquire(sdl).resource);
    await threads.close();
    expect([again === a, b === a]).toEqual([true, false]);
  });
});

describe('a reload', () => {
  async function startWatched(...names: string[]) {
    const planner = new WatchedPlanner();
    const gateway = await startGateway({ subgraphs: [await startLetters(...names)], planner });
    const reloadWith = async (...others: string[]) => {
      const subgraphs = [await startLetters(...others)];
      planner.takeTexts();
      await gateway.reload({ subgraphs });
      return planner.takeTexts();
    };
    return { planner, gateway, reloadWith };
  }

  test('plans the latest operations first, and skips one that is no longer valid', async () => {
    const { planner, gateway, reloadWith } = await startWatched('a', 'b', 'c');
    for (const query of ['{ a }', '{ b }', '{ c }', '{ x: c }', '{ a }'])
      await gateway.query(query);

    expect(await reloadWith('a', 'b')).toEqual(['query{a}', 'query{c}', 'query{b}']);
    expect((await gateway.query('{ b }')).data).toEqual({ b: 'b' });
    expect((await gateway.query('{ c }')).errors[0].message).toContain('Cannot query field "c"');
    expect(planner.takeTexts()).toEqual([]);
    // Nobody has asked for `a` since, and it is still carried over.
    expect(await reloadWith('a', 'b', 'd')).toEqual(['query{b}', 'query{a}']);
  });

  test('serves the old schema while it plans', async () => {
    const { planner, gateway, reloadWith } = await startWatched('a', 'b');
    await gateway.query('{ a }');
    const gate = new Gate();
    planner.beforePlanning = (text) => text === 'query{a}' && gate.pass();
    const reloading = reloadWith('a');
    await gate.reached;
    expect((await gateway.query('{ b }')).data).toEqual({ b: 'b' });
    gate.release();
    await reloading;
    expect((await gateway.query('{ b }')).data).toBeUndefined();
  });

  test('keeps the plans of an unchanged supergraph', async () => {
    const { planner, gateway } = await startWatched('a');
    await gateway.query('{ a }');
    await gateway.reload();
    expect((await gateway.query('{ a }')).data).toEqual({ a: 'a' });
    expect(planner.takeTexts()).toEqual(['query{a}']);
  });

  test('plans 200 operations at most, and starts none after five seconds', async () => {
    const names = Array.from({ length: 201 }, (_, index) => `f${index}`);
    const { planner, gateway, reloadWith } = await startWatched(...names);
    await Promise.all(names.map((name) => gateway.query(`{ ${name} }`)));
    expect(await reloadWith(...names, 'a')).toHaveLength(200);

    vi.useFakeTimers({ toFake: ['Date'] });
    planner.beforePlanning = () => vi.setSystemTime(Date.now() + 2000);
    expect(await reloadWith(...names, 'b')).toHaveLength(3);
  });

  test('does not hold up close while its planner is built', async () => {
    const planner = new WatchedPlanner();
    const { gateway } = await embedGateway({ subgraphs: [await startLetters('a')], planner });
    const held = heldPlanner();
    planner.build = held.planner.build;
    const reloading = gateway.reload();
    await held.gate.reached;
    await Promise.all([gateway.close(), expect(reloading).rejects.toThrow('is closed')]);
  });
});
