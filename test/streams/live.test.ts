import { describe, expect, test, vi } from 'vitest';
import {
  type CacheConfig,
  DEBUG,
  inMemory,
  onEveryStore,
  passSeconds,
  propagate,
  type TestStore,
} from '../cache/stores.js';
import { startGateway, type TestGateway } from '../support/startGateway.js';
import { openStream, type StreamOptions } from '../support/streamClients.js';
import { codeOf, startNewsroom } from './newsroom.js';

const LIVE = 'query ($id: ID! = 1) @live { story(id: $id) { title views editor { name } } }';
const VIEWS = [{ kind: 'cache_tag', cache_tag: 'views-1' }];
const QUICK = { enabled: true, min_interval: '5ms' };

async function start(store: TestStore, config: CacheConfig = {}, live: object = {}) {
  const room = await startNewsroom();
  const cache = { ...config.cache, live_queries: { ...QUICK, ...live } };
  const serve = () => store.serve(room.subgraphs, { ...config, cache });
  const gateway = await serve();
  return { room, gateway, other: store.isShared ? await serve() : gateway };
}

async function watch({ url }: { url: string }, options?: StreamOptions, query = LIVE) {
  const stream = await openStream('sse', url, query, options);
  const first = await stream.next();
  return { ...stream, first, story: async () => (await stream.next()).data.story };
}

function runsOf({ events }: TestGateway) {
  const causes: string[] = [];
  events.on('streamRunEnd', ({ cause }) => causes.push(cause));
  return causes;
}

onEveryStore((store) => {
  test('a purge on any instance fetches only its entry, once, for all who watch it', async () => {
    const { room, gateway, other } = await start(store);
    const watchers = [await watch(gateway), await watch(gateway)];
    watchers.push(
      await watch(gateway, {}, 'query @live { story(id: 1) { views editor { name } } }'),
    );
    const bystander = await watch(gateway, { variables: { id: 2 } });
    expect(watchers[0]!.first).toEqual({
      data: { story: { title: 'One', views: 10, editor: { name: 'Ada' } } },
    });
    room.takeCounts();
    const runs = runsOf(gateway);

    room.views[1] = 11;
    expect((await other.purge(VIEWS)).body).toEqual({ count: 1 });
    for (const { story } of watchers) expect((await story()).views).toBe(11);
    expect(room.takeCounts()).toEqual({ stories: 0, figures: 1, people: 0 });
    expect(runs).toEqual(['purge', 'purge']);
    expect(bystander.results).toHaveLength(1);
  });

  test('a mutation on any instance sends the new result', async () => {
    const { gateway, other } = await start(store);
    const { story } = await watch(gateway);
    await other.query('mutation { retitle(id: 1, title: "Uno") { id } }');
    expect((await story()).title).toBe('Uno');
  });

  test.each([
    [{ kind: 'all' }],
    [{ kind: 'subgraph', subgraph: 'people' }],
    [{ kind: 'type', type: 'Editor' }],
    [{ kind: 'entity', type: 'Editor', key: { id: 'ada' } }],
    [{ kind: 'entity', type: 'Editor', key: { id: 'ada' }, soft: true }],
  ])('the purge %j reaches it, and no stale result comes first', async (item) => {
    const { room, gateway, other } = await start(store, { all: { stale_while_revalidate: '1m' } });
    const { story } = await watch(gateway);
    room.names.ada = 'Augusta';
    room.titles[1] = 'Uno';
    await other.purge([item, { kind: 'cache_tag', cache_tag: 'unused' }]);
    expect((await story()).editor).toEqual({ name: 'Augusta' });
  });

  test('a result that a purge overtakes is never sent', async () => {
    const { room, gateway, other } = await start(store);
    const slow = room.people.hold();
    const stream = await openStream('sse', gateway.url, LIVE);
    await slow.reached;
    room.views[1] = 11;
    await other.purge(VIEWS);
    slow.release();
    expect((await stream.next()).data.story.views).toBe(11);

    const again = room.figures.hold();
    room.views[1] = 12;
    await other.purge(VIEWS);
    await again.reached;
    room.views[1] = 13;
    await other.purge(VIEWS);
    again.release();
    expect((await stream.next()).data.story.views).toBe(13);
  });

  test('each client gets their own private data', async () => {
    const config = { router: propagate('x-user'), all: { private_id: { header: 'x-user' } } };
    const { room, gateway, other } = await start(store, config);
    const query = 'query @live { story(id: 1) { views readBy } }';
    const users = ['ann', 'bob', 'ann'];
    const watchers = await Promise.all(
      users.map((user) => watch(gateway, { headers: { 'x-user': user } }, query)),
    );
    room.takeCounts();
    room.views[1] = 11;
    await other.purge(VIEWS);
    const stories = await Promise.all(watchers.map(({ story }) => story()));
    expect(stories).toEqual(users.map((readBy) => ({ views: 11, readBy })));
    expect(room.takeCounts().figures).toBe(2);
  });
});

inMemory((store) => {
  test('an unchanged result is not sent again', async () => {
    const { room, gateway } = await start(store);
    const { story } = await watch(gateway);
    const runs = runsOf(gateway);
    await gateway.purge(VIEWS);
    await expect.poll(() => runs).toEqual(['purge']);
    room.views[1] = 11;
    await gateway.purge(VIEWS);
    expect((await story()).views).toBe(11);
  });

  test('min_interval gathers a burst of purges into one run', async () => {
    const { room, gateway } = await start(store, {}, { min_interval: '500ms' });
    const { story } = await watch(gateway);
    const runs = runsOf(gateway);
    const { cache } = gateway.parts();
    for (room.views[1] = 11; room.views[1] < 20; room.views[1]++)
      await cache.purge([{ kind: 'type', type: 'Story' }], { origin: 'endpoint' });
    expect((await story()).views).toBe(20);
    expect(runs).toEqual(['purge']);
  });

  test('it runs again when its shortest lifetime ends, even beside a part that is never cached', async () => {
    const { room, gateway } = await start(
      store,
      { all: { max_ttl: '50ms' } },
      { poll_interval: '1h' },
    );
    room.stories.cacheControl = 'no-store';
    const { story } = await watch(gateway);
    const runs = runsOf(gateway);
    room.views[1] = 11;
    passSeconds(1);
    expect((await story()).views).toBe(11);
    expect(runs.at(-1)).toBe('expiry');
  });

  test('a part that cannot be cached is polled, once for clients who look alike', async () => {
    const { room, gateway } = await start(store, {}, { poll_interval: '30ms' });
    room.figures.cacheControl = 'no-store';
    const watchers = [await watch(gateway), await watch(gateway)];
    const runs = runsOf(gateway);
    room.takeCounts();
    room.views[1] = 11;
    for (const { story } of watchers) expect((await story()).views).toBe(11);
    const { figures, ...cached } = room.takeCounts();
    expect(cached).toEqual({ stories: 0, people: 0 });
    expect(new Set(runs)).toEqual(new Set(['poll']));
    // One more run may be under way.
    expect(figures).toBeLessThanOrEqual(runs.length + 1);
  });

  test('it sends the error while a subgraph is down, and the data once it is back', async () => {
    const { room, gateway } = await start(store, {}, { poll_interval: '20ms' });
    const stream = await watch(gateway);
    const mend = room.figures.fail();
    await gateway.purge(VIEWS);
    expect(codeOf(await stream.next())).toBe('SUBREQUEST_HTTP_ERROR');
    mend();
    expect(await stream.next()).toEqual(stream.first);
  });

  test('a run that times out says so, and the stream goes on', async () => {
    const router = { traffic_shaping: { router: { timeout: '500ms' } } };
    const { room, gateway } = await start(store, { router }, { poll_interval: '20ms' });
    const stream = await watch(gateway);
    room.figures.hold();
    await gateway.purge(VIEWS);
    expect(codeOf(await stream.next())).toBe('GATEWAY_TIMEOUT');
    expect(await stream.next()).toEqual(stream.first);
  });

  test('data that comes expired is polled, although it has a stale window', async () => {
    const { room, gateway } = await start(store, {}, { poll_interval: '50ms' });
    room.figures.cacheControl = 'max-age=0, stale-if-error=600';
    const runs = runsOf(gateway);
    await watch(gateway);
    await expect.poll(() => runs.slice(0, 3)).toEqual(['start', 'poll', 'poll']);
  });

  test.each([
    ['only a first result', {}, 1],
    ['results after max_delay', { max_delay: '30ms' }, 3],
  ])('data that each run purges again gives %s', async (_, live, count) => {
    const { room, gateway } = await start(store, {}, live);
    const stop = room.figures.intercept(() => (room.views[1]!++, gateway.purge(VIEWS)));
    const stream = await watch(gateway);
    const runs = runsOf(gateway);
    await expect.poll(() => runs.length, { timeout: 20_000 }).toBeGreaterThan(20);
    expect(Math.min(stream.results.length, 3)).toBe(count);
    stop();
    await expect.poll(() => stream.results.at(-1).data.story.views).toBe(room.views[1]);
  });

  test("a client's no-cache holds for its first result alone", async () => {
    const { room, gateway } = await start(store, { router: propagate('cache-control') });
    await gateway.query('{ story(id: 1) { title } }');
    room.titles[1] = 'Uno';
    const stream = await watch(gateway, { headers: { 'cache-control': 'no-cache' } });
    expect(stream.first.data.story.title).toBe('Uno');
    room.takeCounts();
    room.views[1] = 11;
    await gateway.purge(VIEWS);
    await stream.next();
    expect(room.takeCounts()).toEqual({ stories: 0, figures: 1, people: 0 });
  });

  test('the debugger says which purge caused a result', async () => {
    const { room, gateway } = await start(store);
    const stream = await watch(gateway, DEBUG);
    expect(stream.first.extensions.live).toEqual({ cause: 'start' });
    room.views[1] = 11;
    await gateway.purge(VIEWS);
    const { extensions } = await stream.next();
    expect(extensions.live).toEqual({ cause: 'purge', purges: [{ tag: 'views-1' }] });
    const sources = extensions.apolloCacheDebugging.data.map(({ source }: never) => source);
    expect(sources).toEqual(['cache', 'subgraph', 'cache']);

    room.names.ada = 'Augusta';
    await gateway.purge([{ kind: 'entity', type: 'Editor', key: { id: 'ada' } }]);
    expect((await stream.next()).extensions.live.purges).toEqual([
      { type: 'Editor', key: { id: 'ada' } },
    ]);

    room.views[1] = 12;
    await gateway.purge([{ kind: 'all' }]);
    expect((await stream.next()).extensions.live.purges).toEqual([{ all: true }]);
  });

  test('nothing runs or listens once the last client has left', async () => {
    const { gateway } = await start(store);
    const stream = await watch(gateway);
    expect(gateway.events.emit.purgeApplied).toBeDefined();
    stream.close();
    await expect.poll(() => gateway.events.emit.purgeApplied).toBeUndefined();
  });

  test('max_open refuses a further query until one has closed', async () => {
    const { gateway } = await start(store, {}, { max_open: 1 });
    const first = await watch(gateway);
    const refused = await openStream('sse', gateway.url, LIVE);
    expect(codeOf(await refused.ended)).toBe('SUBSCRIPTION_MAX_LIMIT');
    first.close();
    await vi.waitFor(() => watch(gateway));
  });

  test('it needs a transport that streams, and cannot be batched', async () => {
    const { gateway } = await start(store, { router: { batching: { enabled: true } } });
    const plain = await gateway.query(LIVE);
    expect([plain.status, codeOf(plain)]).toEqual([406, 'SUBSCRIPTION_BAD_HEADER']);
    const { body } = await gateway.post(gateway.url, [
      { query: LIVE },
      { query: '{ __typename }' },
    ]);
    expect(body.map(codeOf)).toEqual(['BATCHING_SUBSCRIPTION_UNSUPPORTED', undefined]);
  });
});

describe('with the cache off', () => {
  test('it is polled', async () => {
    const room = await startNewsroom();
    const response_cache = { live_queries: { ...QUICK, poll_interval: '20ms' } };
    const gateway = await startGateway({ subgraphs: room.subgraphs, config: { response_cache } });
    const { story } = await watch(gateway);
    room.views[1] = 11;
    expect((await story()).views).toBe(11);
  });
});
