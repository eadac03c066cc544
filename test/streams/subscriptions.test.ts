import { expect, test, vi } from 'vitest';
import {
  type CacheConfig,
  DEBUG,
  inMemory,
  onEveryStore,
  passSeconds,
  propagate,
  type TestStore,
} from '../cache/stores.js';
import { openStream, type StreamOptions } from '../support/streamClients.js';
import { codeOf, PASSTHROUGH, startNewsroom } from './newsroom.js';

const PUBLISHED = 'subscription { published { title views editor { name } } }';
const BY_USER = {
  router: { headers: { subgraphs: { figures: propagate('x-user').headers.all } } },
  all: { private_id: { header: 'x-user' } },
};

async function start(store: TestStore, config: CacheConfig = {}, keys: object = {}) {
  const room = await startNewsroom();
  const router = { ...config.router, subscription: { ...PASSTHROUGH, ...keys } };
  const gateway = await store.serve(room.subgraphs, { ...config, router });
  async function subscribe(query = PUBLISHED, options?: StreamOptions) {
    const stream = await openStream('sse', gateway.url, query, options);
    return { ...stream, story: async () => (await stream.next()).data.published };
  }
  return { room, gateway, subscribe };
}

onEveryStore((store) => {
  test("an event's own objects are fetched anew, and what lies below reads the cache", async () => {
    const { room, gateway, subscribe } = await start(store);
    const query = '{ story(id: 1) { views editor { name } } }';
    await gateway.query(query);
    const { story } = await subscribe();
    await room.stories.untilOpen();
    room.takeCounts();

    room.views[1] = 11;
    room.names.ada = 'Augusta';
    room.publish('1');
    expect(await story()).toEqual({ title: 'One', views: 11, editor: { name: 'Ada' } });
    expect((await gateway.query(query)).data.story.views).toBe(11);
    expect(room.takeCounts()).toEqual({ stories: 0, figures: 1, people: 0 });
  });

  test('different users share one subscription, and one fetch of what is public', async () => {
    const { room, subscribe } = await start(store, BY_USER);
    const streams = await Promise.all(
      ['ann', 'bob', 'cy'].map((user) => subscribe(PUBLISHED, { headers: { 'x-user': user } })),
    );
    await room.stories.untilOpen();
    for (const views of [11, 12]) {
      room.views[1] = views;
      room.publish('1');
      for (const { story } of streams) expect((await story()).views).toBe(views);
      expect(room.takeCounts().figures).toBe(1);
    }
    expect(room.stories.connections).toHaveLength(1);
  });

  test('each client gets their own private data, and never an older one', async () => {
    const { room, subscribe } = await start(store, BY_USER);
    const users = ['ann', 'bob', 'ann'];
    const query = 'subscription { published { views readBy } }';
    const streams = await Promise.all(
      users.map((user) => subscribe(query, { headers: { 'x-user': user } })),
    );
    await room.stories.untilOpen();
    for (const views of [11, 12]) {
      room.views[1] = views;
      room.publish('1');
      const stories = await Promise.all(streams.map(({ story }) => story()));
      expect(stories).toEqual(users.map((readBy) => ({ views, readBy })));
      expect(room.takeCounts().figures).toBe(2);
    }
  });
});

inMemory((store) => {
  test('clients who look alike share what cannot be cached, with the cache off too', async () => {
    const { room, subscribe } = await start(store, { cache: { enabled: false } });
    const streams = [await subscribe(), await subscribe(), await subscribe()];
    await room.stories.untilOpen();
    room.publish('1');
    room.publish('2');
    for (const { story } of streams)
      expect([(await story()).views, (await story()).views]).toEqual([10, 20]);
    expect(room.takeCounts()).toEqual({ stories: 0, figures: 2, people: 2 });
  });

  test('the subscription ends with its last client, and a late one gets only later events', async () => {
    const { room, subscribe } = await start(store);
    const early = await subscribe();
    await room.stories.untilOpen();
    room.publish('1');
    await early.next();
    const late = await subscribe();
    early.close();
    room.publish('2');
    expect((await late.story()).title).toBe('Two');
    late.close();
    await room.stories.untilOpen(0);
    expect(room.stories.connections).toHaveLength(1);
  });

  test('other arguments, or deduplication turned off, make a subscription each', async () => {
    const { room, subscribe } = await start(store);
    for (const desk of ['a', 'b', 'a'])
      await subscribe(`subscription { published(desk: "${desk}") { id } }`);
    await room.stories.untilOpen(2);
    expect(room.stories.connections).toHaveLength(2);

    const apart = await start(store, {}, { deduplication: { enabled: false } });
    await Promise.all([apart.subscribe(), apart.subscribe()]);
    await apart.room.stories.untilOpen(2);
  });

  test('events stay in order, a full queue drops its oldest, and completion comes last', async () => {
    const { room, gateway, subscribe } = await start(store, {}, { queue_capacity: 2 });
    const slow = await subscribe('subscription { published { id views } }');
    await room.stories.untilOpen();
    let dropped = 0;
    gateway.events.on('streamPayload', ({ outcome }) => void (outcome === 'dropped' && dropped++));
    const gate = room.figures.hold();
    for (const id of ['1', '2', '3', '4', '5']) room.publish(id);
    room.stories.complete();
    await expect.poll(() => dropped).toBe(2);
    gate.release();
    expect(await slow.ended).toEqual({});
    expect(slow.results.map(({ data }) => data.published.id)).toEqual(['1', '4', '5']);
  });

  test("an event's invalidation is carried out although the event is dropped", async () => {
    const { room, gateway, subscribe } = await start(store, {}, { queue_capacity: 1 });
    const title = async () => (await gateway.query('{ story(id: 2) { title } }')).data.story.title;
    await title();
    const stream = await subscribe('subscription { published { views } }');
    await room.stories.untilOpen();
    const { socket } = room.stories.subscriptions[0]!;
    const sent = vi.spyOn(socket, 'send');
    const gate = room.figures.hold();
    room.publish('1');
    await gate.reached;
    const event = JSON.parse(String(sent.mock.calls[0]![0]));
    room.titles[2] = 'Due';
    const extensions = { invalidation: [{ kind: 'entity', type: 'Story', key: { id: '2' } }] };
    socket.send(JSON.stringify({ ...event, payload: { ...event.payload, extensions } }));
    room.publish('2');
    await expect.poll(title).toBe('Due');
    gate.release();
    await stream.next();
  });

  test("an event's errors are redacted like any others, and the stream goes on", async () => {
    const { room, subscribe } = await start(store, { router: { include_subgraph_errors: {} } });
    const stream = await subscribe();
    await room.stories.untilOpen();
    room.stories.publish('published', new Error('The press has jammed.'));
    expect(await stream.next()).toEqual({
      data: { published: null },
      errors: [{ message: 'Subgraph errors redacted', path: ['published'] }],
    });
    room.publish('1');
    expect((await stream.story()).title).toBe('One');
  });

  test('denied fields are null in each event, and a denied subscription is never opened', async () => {
    const { room, subscribe } = await start(store);
    const denied = await subscribe('subscription { embargoed { id } }');
    expect(codeOf(await denied.next())).toBe('UNAUTHORIZED_FIELD_OR_TYPE');
    expect(await denied.ended).toEqual({});
    expect(room.stories.connections).toEqual([]);

    const partly = await subscribe('subscription { s: published { t: title code } }');
    await room.stories.untilOpen();
    room.publish('1');
    expect(await partly.next()).toMatchObject({
      data: { s: { t: 'One', code: null } },
      errors: [{ path: ['s', 'code'] }],
    });
  });

  test('the debugger describes the fetches of each event', async () => {
    const { room, subscribe } = await start(store);
    const stream = await subscribe(PUBLISHED, DEBUG);
    await room.stories.untilOpen();
    const sources = async () => {
      room.publish('1');
      const { data } = (await stream.next()).extensions.apolloCacheDebugging;
      return data.map(({ source }: never) => source);
    };
    expect(await sources()).toEqual(['subgraph', 'subgraph']);
    expect(await sources()).toEqual(['subgraph', 'cache']);
  });

  test('max_opened_subscriptions counts clients', async () => {
    const { subscribe } = await start(store, {}, { max_opened_subscriptions: 1 });
    await subscribe();
    expect(codeOf(await (await subscribe()).ended)).toBe('SUBSCRIPTION_MAX_LIMIT');
  });

  test('max_lifetime ends it', async () => {
    const { room, subscribe } = await start(store, {}, { max_lifetime: '50ms' });
    const stream = await subscribe();
    passSeconds(1);
    expect(codeOf(await stream.ended)).toBe('SUBSCRIPTION_MAX_LIFETIME_EXCEEDED');
    await room.stories.untilOpen(0);
  });

  test.each([[{ mode: {} }], [{ enabled: false }]])('with %j it is refused', async (keys) => {
    const { subscribe } = await start(store, {}, keys);
    expect(codeOf(await (await subscribe()).ended)).toBe('SUBSCRIPTION_DISABLED');
  });
});
