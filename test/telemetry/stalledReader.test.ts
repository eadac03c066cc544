import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { spawnLarder } from '../support/spawnLarder.js';
import { scrape } from './scrape.js';
import { PRODUCTS, PROMETHEUS, startShop } from './shop.js';

const PATIENCE = { timeout: 30_000 };
const DROPPED = 'larder_log_lines_dropped_total';
/** Its line is short enough for a shared pipe to take whole. About 1,300 of them fill a backlog. */
const LONG_PATH = `/${'a'.repeat(3000)}`;

describe.each([1, 2])('with %i processes serving and a reader that stalls', (workers) => {
  async function start() {
    const { subgraphs } = await startShop();
    const larder = await spawnLarder({
      subgraphs,
      config: { telemetry: { exporters: { metrics: PROMETHEUS } } },
      args: ['--workers', String(workers)],
    });
    larder.process.stdout.pause();

    /** Uses ten connections, which the workers take in turn. */
    async function request(count: number) {
      const clients = Array.from({ length: 10 }, async () => {
        for (let sent = 0; sent < count / 10; sent++) {
          expect((await larder.get(LONG_PATH)).status).toBe(404);
        }
      });
      await Promise.all(clients);
    }
    const written = () => larder.logs.filter(({ detail }) => detail.path === LONG_PATH).length;
    return { ...larder, request, written };
  }

  test('requests are answered, and each line is either written or counted as dropped', async () => {
    const larder = await start();
    const sent = 2000 * workers;
    await larder.request(sent);
    expect((await larder.query(PRODUCTS)).data.products).toHaveLength(2);
    expect((await scrape(larder)).sum(DROPPED)).toBeGreaterThan(0);

    larder.process.stdout.resume();
    const notices = () => larder.logs.filter(({ type }) => type === 'telemetry-log');
    const reported = () => notices().reduce((sum, { detail }) => sum + detail.count, 0);
    const requests = () => larder.logs.filter(({ type }) => type === 'http-log').length;
    await expect.poll(() => requests() + reported(), PATIENCE).toBe(sent + 2);
    expect(notices().length).toBeLessThanOrEqual(workers);
    expect(notices()[0]).toMatchObject({
      level: 'warn',
      detail: { message: expect.stringMatching(/^\d+ log lines were dropped/) },
    });
    expect((await scrape(larder)).sum(DROPPED)).toBe(reported());

    await larder.query(PRODUCTS, { headers: { 'x-request-id': 'afterwards' } });
    expect(await larder.stop()).toBe(0);
    expect(larder.logs.map(({ detail }) => detail.request_id)).toContain('afterwards');
  });

  test('the backlog is written at exit if the reader is back', async () => {
    const larder = await start();
    await larder.request(1000);
    const exited = larder.stop();
    larder.process.stdout.resume();

    expect(await exited).toBe(0);
    expect(larder.written()).toBe(1000);
  });

  test('the exit does not wait for a reader that stays away', async () => {
    const larder = await start();
    await larder.request(1000);

    expect(await larder.stop()).toBe(0);
    expect(larder.written()).toBeLessThan(1000);
  });

  if (workers === 1) return;

  // Node makes the shared pipe blocking again whenever a worker starts or exits.
  test('requests are answered after a worker is replaced', async () => {
    const larder = await start();
    const pids = () =>
      execFileSync('pgrep', ['-P', String(larder.process.pid), '-f', 'main\\.[jt]s'])
        .toString()
        .trim()
        .split('\n');
    const before = pids();
    process.kill(Number(before[0]), 'SIGTERM');
    await expect.poll(() => pids().some((pid) => !before.includes(pid)), PATIENCE).toBe(true);

    await larder.request(1000);
    expect(await larder.stop()).toBe(0);
  });
});
