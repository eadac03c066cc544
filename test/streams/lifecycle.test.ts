import { describe, expect, test } from 'vitest';
import { secondsFromNow, startIssuer } from '../access/startIssuer.js';
import { propagate } from '../cache/stores.js';
import { composeOnce } from '../support/composeOnce.js';
import { embedGateway } from '../support/embedGateway.js';
import { Gate } from '../support/Gate.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { openStream, type StreamOptions } from '../support/streamClients.js';
import { codeOf, PASSTHROUGH, startNewsroom } from './newsroom.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

const STREAMS = {
  subscription: PASSTHROUGH,
  response_cache: { enabled: true, live_queries: { enabled: true, min_interval: '5ms' } },
};
const OPERATIONS = {
  subscription: (fields: string) => `subscription { story: published { ${fields} } }`,
  'live query': (fields: string) => `query @live { story(id: 1) { ${fields} } }`,
};

describe.each(['subscription', 'live query'] as const)('a %s', (kind) => {
  async function start(config: object = {}, hooks?: object[]) {
    const room = await startNewsroom();
    const host = await embedGateway({
      subgraphs: room.subgraphs,
      config: { ...STREAMS, ...config },
      hooks,
    });
    async function open(fields = 'views', options?: StreamOptions) {
      const stream = await openStream('sse', host.url, OPERATIONS[kind](fields), options);
      await (kind === 'subscription' ? room.stories.untilOpen() : stream.next());
      return stream;
    }
    async function change(views: number) {
      room.views[1] = views;
      if (kind === 'subscription') room.publish('1');
      else await host.gateway.purge([{ kind: 'cache_tag', cache_tag: 'views-1' }]);
    }
    const reload = (changes: object) => host.gateway.reload({ config: { ...STREAMS, ...changes } });
    return { ...host, room, open, change, reload };
  }

  async function startWebhook(body: object) {
    const hook = { status: 200, body, calls: 0 };
    const { url } = await startHttpServer((_, response) => {
      hook.calls++;
      response.writeHead(hook.status).end(JSON.stringify(hook.body));
    });
    return Object.assign(hook, { config: { authentication: { webhook: { url } } } });
  }

  test('moves to a new configuration, with no repeated result and no new subscription', async () => {
    const { room, open, change, reload } = await start();
    const stream = await open('views readBy', { headers: { 'x-user': 'ann' } });
    await reload({ limits: { max_depth: 9 } });
    await change(11);
    expect((await stream.next()).data.story).toEqual({ views: 11, readBy: null });

    room.views[1] = 12;
    await reload({ headers: { subgraphs: { figures: propagate('x-user').headers.all } } });
    await change(12);
    expect((await stream.next()).data.story).toEqual({ views: 12, readBy: 'ann' });
    expect(room.stories.connections).toHaveLength(kind === 'subscription' ? 1 : 0);
  });

  test.runIf(kind === 'subscription')(
    'is opened again if the subgraph is to be asked otherwise',
    async () => {
      const { room, open, change, reload } = await start();
      const stream = await open('views', { headers: { 'x-user': 'ann' } });
      await reload(propagate('x-user'));
      await expect
        .poll(() => room.stories.subscriptions.map(({ headers }) => headers['x-user']), {
          timeout: 10_000,
        })
        .toEqual(['ann']);
      await change(11);
      expect((await stream.next()).data.story.views).toBe(11);
    },
  );

  test.runIf(kind === 'subscription')(
    'loses and repeats no event while it is being replaced',
    async () => {
      const { room, open, reload } = await start();
      const stream = await open('id', { headers: { 'x-user': 'ann' } });
      await reload(propagate('x-user'));
      await room.stories.untilOpen(2);
      const [former, next] = room.stories.subscriptions;
      former!.publish({ id: 'before' });
      await stream.next();
      for (const id of ['both', 'both']) room.stories.publish('published', { id });
      next!.publish({ id: 'after' });
      await room.stories.untilOpen(1);
      expect(stream.results.map(({ data }) => data.story.id)).toEqual([
        'before',
        'both',
        'both',
        'after',
      ]);
    },
  );

  test("does not wait for another client's onResponse", async () => {
    const gate = new Gate();
    const onResponse = ({ result }: any, { headers }: any) =>
      result.data.story.views === 11 && headers.get('x-user') === 'bob' && gate.pass();
    const { open, change } = await start({}, [{ onResponse }]);
    const bob = await open('views', { headers: { 'x-user': 'bob' } });
    const ann = await open('views', { headers: { 'x-user': 'ann' } });
    for (const views of [11, 12]) {
      await change(views);
      expect((await ann.next()).data.story.views).toBe(views);
    }
    gate.release();
    await expect.poll(() => bob.results.at(-1)?.data.story.views).toBe(12);
  });

  test('asks the webhook again if its answer had no lifetime left', async () => {
    const hook = await startWebhook({ 'x-hasura-role': 'user', 'cache-control': 'max-age=0' });
    const { open } = await start(hook.config);
    const stream = await open();
    hook.status = 401;
    expect(codeOf(await stream.ended)).toBe('SUBSCRIPTION_CREDENTIALS_EXPIRED');
  });

  test('moves to a new schema while it is valid, and ends when it is not', async () => {
    const { room, gateway, open, change } = await start();
    const stream = await open();
    const withField = (field: string) => {
      const figures = { ...room.figures, sdl: room.figures.sdl.replace('views: Int', field) };
      return gateway.reload({ supergraph: composeOnce([room.stories, figures, room.people]) });
    };
    await withField('views: Int likes: Int');
    await change(11);
    await expect.poll(() => stream.results.at(-1)).toEqual({ data: { story: { views: 11 } } });
    await withField('likes: Int');
    const { errors } = await stream.ended;
    expect(errors![0].message).toContain('Cannot query field "views"');
    expect(codeOf({ errors })).toBe('SUBSCRIPTION_SCHEMA_RELOAD');
    await room.stories.untilOpen(0);
  });

  test.each([
    ['its caller is no longer admitted', { authorization: { require_authentication: true } }],
    ['it is above a new limit', { limits: { max_depth: 1 } }],
    ['its kind is turned off', { subscription: {}, response_cache: {} }],
  ])('ends on a reload if %s', async (_, changes) => {
    const { open, reload } = await start();
    const stream = await open();
    await reload(changes);
    expect(codeOf(await stream.ended)).toBe('SUBSCRIPTION_CONFIG_RELOAD');
  });

  test('counts against the rate limit when it opens, and not for results or reloads', async () => {
    const api_limits = { rate_limit: { global: { max_reqs_per_min: 1 } } };
    const { url, open, change, reload } = await start({ api_limits });
    const stream = await open();
    await reload({ api_limits });
    await change(11);
    expect((await stream.next()).data.story.views).toBe(11);
    const second = await openStream('sse', url, OPERATIONS[kind]('views'));
    expect(codeOf(await second.ended)).toBe('rate-limit-exceeded');
  });

  test('that was being admitted during a reload moves too', async () => {
    const gate = new Gate();
    const { url, reload } = await start({}, [{ onOperation: () => gate.pass() }]);
    const opening = openStream('sse', url, OPERATIONS[kind]('views'));
    await gate.reached;
    await reload({ limits: { max_depth: 1 } });
    gate.release();
    expect(codeOf(await (await opening).ended)).toBe('SUBSCRIPTION_CONFIG_RELOAD');
  });

  test('ends at shutdown', async () => {
    const { room, gateway, open } = await start();
    const stream = await open();
    await gateway.close();
    expect(codeOf(await stream.ended)).toBe('SUBSCRIPTION_SCHEMA_RELOAD');
    await room.stories.untilOpen(0);
  });

  test('ends when its token expires', async () => {
    const issuer = await startIssuer();
    const { open, change } = await start({ authentication: issuer.authentication() });
    const stream = await open(
      'views code',
      await issuer.as({ sub: 'ann', exp: secondsFromNow(3) }),
    );
    await change(11);
    expect((await stream.next()).data.story).toEqual({ views: 11, code: 'code-1' });
    expect(codeOf(await stream.ended)).toBe('SUBSCRIPTION_JWT_EXPIRED');
  });

  test.each([
    ['refuses', { status: 401 }],
    ['takes the caller for a visitor', { body: {} }],
  ])('asks the webhook again when its answer runs out, and ends if it %s', async (_, reply) => {
    const hook = await startWebhook({ 'x-hasura-role': 'user', 'cache-control': 'max-age=1' });
    const { open, change } = await start(hook.config);
    const stream = await open();
    await expect.poll(() => hook.calls, { timeout: 5000 }).toBe(2);
    await change(11);
    expect((await stream.next()).data.story.views).toBe(11);
    Object.assign(hook, reply);
    expect(codeOf(await stream.ended)).toBe('SUBSCRIPTION_CREDENTIALS_EXPIRED');
  });

  test('passes every hook, as its own client, for each payload', async () => {
    const hooks = {
      onRequest: ({ headers, values }: any) => values.set('user', headers.get('x-user')),
      onSubgraphRequest({ subgraph, headers }: any, { values }: any) {
        headers.set(
          subgraph === 'stories' ? 'x-desk' : 'x-user',
          subgraph === 'stories' ? 'news' : values.get('user'),
        );
      },
      onSubgraphResponse({ subgraph, result }: any, { values }: any) {
        if (subgraph !== 'stories') return;
        const [story] = Object.values<any>(result.data);
        story.title += ` for ${values.get('user')}`;
      },
      async onResponse({ result }: any, { values }: any) {
        result.extensions = { to: values.get('user') };
      },
    };
    const { room, open, change } = await start({}, [hooks]);
    const as = (user: string) => open('title views readBy', { headers: { 'x-user': user } });
    const streams = { ann: await as('ann'), bob: await as('bob') };
    await change(11);
    for (const [user, stream] of Object.entries(streams)) {
      expect(await stream.next()).toEqual({
        data: { story: { title: `One for ${user}`, views: 11, readBy: user } },
        extensions: { to: user },
      });
    }
    const [asked] = kind === 'subscription' ? room.stories.connections : room.stories.calls;
    expect(asked!.headers['x-desk']).toBe('news');
  });

  test.each(['onSubgraphResponse', 'onResponse'])(
    'ends when %s refuses it, and others go on',
    async (name) => {
      let isBanned = false;
      const refuse = (_: unknown, { headers }: any) => {
        if (!isBanned || headers.get('x-user') !== 'bob') return;
        throw Object.assign(new Error('Banned.'), {
          extensions: { code: 'BANNED', http: { status: 403 } },
        });
      };
      const { open, change } = await start({}, [{ [name]: refuse }]);
      const bob = await open('views', { headers: { 'x-user': 'bob' } });
      const ann = await open('views', { headers: { 'x-user': 'ann' } });
      isBanned = true;
      await change(11);
      expect(codeOf(await bob.ended)).toBe('BANNED');
      expect((await ann.next()).data.story.views).toBe(11);
    },
  );
});
