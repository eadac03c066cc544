import { execFileSync } from 'node:child_process';
import { beforeAll, describe, expect, test } from 'vitest';
import { checkStateIsShared } from '../../gateway/cli/workers/checkForWorkers.js';
import { parseSettings } from '../../gateway/config/parseSettings.js';
import { cached, NOTE, PURGE_ALL, startNotes } from '../transport/notes.js';
import { rawPost, rawSocket } from '../transport/rawSocket.js';
import { FREE_ADDRESS, onFreePorts } from '../support/endpoints.js';
import { startRedis } from '../support/redis.js';
import { runLarder, spawnLarder, supergraphFiles } from '../support/spawnLarder.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { writeFiles } from '../support/tempFolder.js';
import { keepQuerying } from './keepQuerying.js';

const TYPE = '{ __type(name: "Note") { name } }';

test('--workers does not start with a cache in memory', async () => {
  const files = { 'router.yaml': onFreePorts(cached()), ...supergraphFiles([await startNotes()]) };
  expect(await runLarder(['--workers', '2'], { files })).toMatchObject({
    code: 1,
    stderr:
      "--workers needs Redis: a purge would reach only one worker's memory. " +
      'Set response_cache.subgraph.all.redis.urls.\n',
  });
});

test.each([
  [{ api_limits: { rate_limit: { global: { max_reqs_per_min: 1 } } } }, 'rate limits'],
  [{ authentication: { admin_secret: 'secret' } }, "an admin's limits"],
  [cached({ enabled: false }, { cached_directive: { enabled: true } }), '@cached'],
  [
    cached({}, { subgraph: { all: { enabled: false }, subgraphs: { notes: { enabled: true } } } }),
    'subgraphs.notes.redis.urls',
  ],
])('nor with other state that only Redis could share (%#)', (config, reason) => {
  expect(() => checkStateIsShared(parseSettings(config, {}).settings)).toThrow(reason);
});

// One start for all of these, as three processes are slow to start. Each goes on from the last.
describe('two workers', { sequential: true }, () => {
  let larder, notes, config;

  beforeAll(async () => {
    const redis = await startRedis();
    stopAfterTest(redis.stop);
    notes = await startNotes();
    const timeouts = { fetch_timeout: '10s', insert_timeout: '10s', invalidate_timeout: '10s' };
    config = {
      ...cached({ redis: { urls: [redis.url], ...timeouts } }),
      telemetry: {
        exporters: { metrics: { prometheus: { enabled: true, listen: FREE_ADDRESS } } },
      },
    };
    larder = await spawnLarder({ subgraphs: [notes], config, args: ['--workers', '2'] });
  });

  /** The distinct bodies over new connections, which the workers take in turn. */
  async function askEach(query: string): Promise<string[]> {
    const bodies = new Set<string>();
    for (let count = 0; count < 6; count++) {
      const { socket, closed } = await rawSocket(larder.url);
      socket.write(rawPost(JSON.stringify({ query }), { connection: 'close' }));
      bodies.add((await closed).split('\r\n\r\n')[1]);
    }
    return [...bodies];
  }

  function workerIds(): number[] {
    const lines = execFileSync('ps', ['-A', '-ww', '-o', 'pid=,ppid=,args='])
      .toString()
      .split('\n');
    return lines
      .map((line) => line.trim().split(/\s+/))
      .filter(([, parent, ...args]) => +parent === larder.process.pid && args.includes('--workers'))
      .map(([pid]) => Number(pid));
  }

  test('count their requests together', async () => {
    await askEach(NOTE);
    const { body } = await larder.get(larder.urlOf('/metrics'));
    const counts = [...body.matchAll(/^larder_requests_total\{.*\} (\d+)$/gm)];
    expect(counts.reduce((sum, [, count]) => sum + Number(count), 0)).toBe(6);
  });

  test('both answer afresh once a purge has returned', async () => {
    for (const text of ['One', 'Two', 'Three']) {
      notes.texts.set('1', text);
      notes.takeCalls();
      expect((await larder.purge(PURGE_ALL)).status).toBe(202);
      expect(await askEach(NOTE)).toEqual([JSON.stringify({ data: { note: { text } } })]);
      expect(notes.calls.length).toBeLessThanOrEqual(2);
    }
  });

  test('both reload, with no dropped request', async () => {
    const stopQuerying = keepQuerying(() => larder.query(NOTE));
    const changed = { ...config, supergraph: { introspection: true } };
    writeFiles(larder.folder, { 'router.yaml': onFreePorts(changed) });
    larder.process.kill('SIGHUP');
    await larder.logged(/^Reloaded/);
    expect(await stopQuerying()).toEqual(['200 {"data":{"note":{"text":"Three"}}}']);
    expect(await askEach(TYPE)).toEqual(['{"data":{"__type":{"name":"Note"}}}']);
  });

  test('one that dies is replaced, with the running configuration and not the file’s', async () => {
    writeFiles(larder.folder, { 'router.yaml': 'broken: [' });
    const [killed] = workerIds();
    process.kill(killed, 'SIGKILL');
    await larder.logged(/^A new worker is serving/);
    expect(workerIds()).toHaveLength(2);
    expect(await askEach(TYPE)).toEqual(['{"data":{"__type":{"name":"Note"}}}']);
  });

  test('drain on SIGTERM, and leave no process behind', async () => {
    const workers = workerIds();
    const gate = notes.hold();
    const held = larder.query('{ note(id: 2) { text } }');
    await gate.reached;
    const exited = larder.stop('SIGTERM');
    await larder.logged(/^Stopping/);
    gate.release();

    expect((await held).data).toEqual({ note: { text: 'Note 2' } });
    expect(await exited).toBe(0);
    for (const pid of workers) expect(() => process.kill(pid, 0)).toThrow('ESRCH');
  });
});
