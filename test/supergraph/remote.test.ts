import type { RequestListener } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import { describe, expect, test, vi } from 'vitest';
import { Runtime } from '../../gateway/core/Runtime.js';
import { createGateway } from '../../gateway/createGateway.js';
import { download } from '../../gateway/supergraph/remote/download.js';
import { RemoteSupergraph } from '../../gateway/supergraph/remote/RemoteSupergraph.js';
import { urlsInEnvironment } from '../../gateway/supergraph/remote/SupergraphUrls.js';
import { DEFAULT_LOGGING, openLog } from '../../gateway/telemetry/openLog.js';
import { refusalOf, settingsOf } from '../config/read.js';
import { gatewayClient } from '../support/gatewayClient.js';
import { sharedPlanner } from '../support/sharedPlanner.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { cached, NOTE, startNotes } from '../transport/notes.js';
import { startRegistry, supergraphOf } from './startRegistry.js';

const SECRETS = { 'x-key': 'hush' };
const POLLING = { ...cached(), supergraph_source: { poll_interval: '10ms', headers: SECRETS } };
const status =
  (code: number, headers = {}): RequestListener =>
  (_, response) =>
    void response.writeHead(code, headers).end();

describe('an embedded gateway', () => {
  async function start(config: object = POLLING) {
    const notes = await startNotes();
    const registry = await startRegistry(supergraphOf(notes));
    const messages: string[] = [];
    const write = (line: string) => messages.push(JSON.parse(line).detail.message);
    const log = openLog(DEFAULT_LOGGING, { write });
    const runtime = new Runtime({ log, isEmbedded: true, planner: sharedPlanner });
    const supergraph = `${registry.url.replace('//', '//ada:hush@')}/graph?token=hush`;
    const gateway = await createGateway({ supergraph, config }, { runtime, log });
    stopAfterTest(() => gateway.closeWithin(0));
    const { query } = gatewayClient((await startHttpServer(gateway.handler)).url);
    const about = () => messages.filter((message) => /supergraph/.test(message));
    const logged = (text: string) =>
      vi.waitFor(() => expect(about().at(-1)).toContain(text), { timeout: 30_000 });
    return { notes, registry, gateway, query, about, logged };
  }

  test('polls with the ETag, reloads only for a new text, and stops when closed', async () => {
    const { notes, registry, gateway, query, logged } = await start();
    const { generation } = gateway;
    for (let round = 0; round < 4; round++)
      expect((await query(NOTE)).data.note.text).toBe('Note 1');
    await registry.polled(3);
    expect(registry.requests.slice(0, 3)).toMatchObject(
      [200, 304, 304].map((code) => ({
        url: '/graph?token=hush',
        status: code,
        headers: { ...SECRETS, authorization: `Basic ${btoa('ada:hush')}` },
      })),
    );
    registry.answer = (_, response) => void response.end(registry.sdl);
    await registry.polled(3);
    expect(gateway.generation).toBe(generation);

    registry.sdl = supergraphOf(notes, 'added: Int');
    await logged('A new supergraph is being served.');
    expect((await query('query ($a: Boolean = false) { added @include(if: $a) }')).body).toEqual({
      data: {},
    });

    registry.answer = () => undefined;
    await registry.polled(1);
    await gateway.close();
    const count = registry.requests.length;
    await sleep(100);
    expect(registry.requests).toHaveLength(count);
    const connections = promisify(registry.server.getConnections.bind(registry.server));
    await vi.waitFor(async () => expect(await connections()).toBe(0));
  });

  test('keeps its supergraph while the URL has none that will do, and logs each problem once', async () => {
    const { notes, registry, gateway, query, about, logged } = await start();
    const { generation } = gateway;
    registry.answer = status(404);
    await registry.polled(5);
    Object.assign(registry, { answer: undefined, sdl: '<html>' });
    await logged('Syntax Error');
    await registry.polled(5);
    registry.sdl = '';
    await logged('the supergraph is empty');
    expect(gateway.generation).toBe(generation);
    expect((await query(NOTE)).data.note.text).toBe('Note 1');

    registry.sdl = supergraphOf(notes, 'added: Int');
    await logged('A new supergraph');
    expect(about()).toHaveLength(4);
    expect(about()[0]).toBe(
      `The running supergraph stays. ${registry.url}/graph: the supergraph cannot be fetched: status 404`,
    );
    expect(about().join()).not.toContain('hush');
  });

  test('reloads its configuration while the URL is down, but does not move to another that is', async () => {
    const { registry, gateway, query } = await start({
      supergraph_source: { poll_interval: 'disabled' },
    });
    await sleep(50);
    expect(registry.requests).toHaveLength(1);
    registry.answer = status(403);
    await gateway.reload({ config: { ...POLLING, supergraph: { introspection: true } } });
    expect((await query('{ __type(name: "Note") { name } }')).data.__type.name).toBe('Note');
    await registry.polled(2);
    await expect(gateway.reload({ supergraph: `${registry.url}/other` })).rejects.toThrow(
      'status 403',
    );
  });

  test('stops polling when a reload gives it a text', async () => {
    const { registry, gateway } = await start();
    await gateway.reload({ supergraph: { sdl: registry.sdl } });
    await sleep(100);
    const count = registry.requests.length;
    await sleep(100);
    expect(registry.requests).toHaveLength(count);
  });
});

describe('a download', () => {
  const get = (url: string) => download(url, SECRETS, undefined, undefined);

  test('follows redirects, and gives its keys to no other origin', async () => {
    const [first, other] = [await startRegistry(''), await startRegistry('')];
    const hops = { '/': '/near', '/near': other.url };
    first.answer = (request, response) =>
      request.url === '/back'
        ? void response.end('text')
        : status(302, { location: hops[request.url] })(request, response);
    other.answer = status(307, { location: `${first.url}/back` });
    expect((await get(first.url.replace('//', '//ada:hush@'))).text).toBe('text');
    const keysOf = ({ requests }: typeof first) =>
      requests.map(({ headers }) => Boolean(headers['x-key'] ?? headers.authorization));
    expect([keysOf(first), keysOf(other)]).toEqual([[true, true, false], [false]]);
  });

  test.each<[string, RequestListener]>([
    ['it redirects more than 5 times', status(302, { location: '/' })],
    ['it redirects to no http:// or https:// URL', status(302, { location: 'data:,text' })],
    ['status 304', status(304)],
    ['UND_ERR_SOCKET', (_, response) => void response.write('half', () => response.destroy())],
    [
      'ERR_BROKEN_ENCODING',
      (_, response) => void response.setHeader('content-encoding', 'gzip').end('plain'),
    ],
    ['it is larger than 64MB', (_, response) => void response.end(Buffer.alloc(65e6))],
    [
      'it is larger than 64MB',
      (_, response) =>
        void response.setHeader('content-encoding', 'gzip').end(gzipSync(Buffer.alloc(65e6))),
    ],
  ])('fails with "%s"', async (message, answer) => {
    await expect(get((await startHttpServer(answer)).url)).rejects.toThrow(message);
  });

  test('tries the URLs in order, and a passing failure again', async () => {
    const [down, flaky, unused] = await Promise.all(['', 'text', 'other'].map(startRegistry));
    await down.stop();
    const { supergraphSource } = settingsOf({});
    const remote = new RemoteSupergraph({ urls: [down.url, flaky.url, unused.url] });
    expect([await remote.refresh(supergraphSource, undefined), unused.requests]).toEqual([
      'text',
      [],
    ]);

    flaky.answer = (request, response) => {
      flaky.answer = undefined;
      status(503)(request, response);
    };
    const alone = new RemoteSupergraph({ urls: [flaky.url] });
    expect(await alone.refresh(supergraphSource, undefined, [1])).toBe('text');
  });
});

describe('the environment', () => {
  test("names Hive's endpoints with or without their suffix", () => {
    const HIVE_CDN_ENDPOINT =
      'http://127.0.0.1/a, http://127.0.0.1/b/,http://127.0.0.1/c/supergraph';
    expect(
      urlsInEnvironment({ HIVE_CDN_ENDPOINT, HIVE_CDN_KEY: 'k\n', HIVE_CDN_POLL_INTERVAL: '5' }),
    ).toEqual({
      urls: ['a', 'b', 'c'].map((path) => `http://127.0.0.1/${path}/supergraph`),
      headers: { 'x-hive-cdn-key': 'k' },
      pollIntervalMs: 5000,
    });
  });

  const hive = { HIVE_CDN_ENDPOINT: 'http://127.0.0.1/', HIVE_CDN_KEY: 'hush' };
  test.each([
    [
      { APOLLO_ROUTER_SUPERGRAPH_URLS: 'hush' },
      /^APOLLO_ROUTER_SUPERGRAPH_URLS: expected a valid URL/,
    ],
    [{ ...hive, HIVE_CDN_KEY: '' }, /^HIVE_CDN_KEY: /],
    [{ ...hive, HIVE_CDN_KEY: 'hush\nhush' }, /^HIVE_CDN_KEY: /],
    [{ ...hive, HIVE_CDN_POLL_INTERVAL: 'often' }, /^HIVE_CDN_POLL_INTERVAL: /],
  ])('%j is refused by name', (env, message) => {
    const refusal = refusalOf(() => urlsInEnvironment(env));
    expect(refusal).toMatch(message);
    expect(refusal).not.toContain('hush');
  });
});
