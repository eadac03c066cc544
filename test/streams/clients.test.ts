import { ApolloClient, gql, HttpLink, InMemoryCache, type ApolloLink } from '@apollo/client';
import { GraphQLWsLink } from '@apollo/client/link/subscriptions';
import { Client, fetchExchange } from '@urql/core';
import { createClient as createSseClient } from 'graphql-sse';
import { createClient as createWsClient } from 'graphql-ws';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { spawnLarder } from '../support/spawnLarder.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { Inbox } from '../support/streamClients.js';
import { PURGE_ALL } from '../transport/notes.js';
import { LIVE_TITLE, POSTED, startFeed, streaming } from './feed.js';

/** Starts an operation, puts each result in the inbox, and returns the function that leaves. */
type Run = (url: string, query: string, inbox: Inbox<string>) => () => void;

function wsClient(url: string) {
  const client = createWsClient({
    url: url.replace('http', 'ws'),
    webSocketImpl: WebSocket,
    retryAttempts: 0,
  });
  stopAfterTest(() => client.terminate());
  // Apollo's link looks at the global class when an operation fails, and Node 20 has none.
  vi.stubGlobal('WebSocket', WebSocket);
  stopAfterTest(() => vi.unstubAllGlobals());
  return client;
}

/** Each client has its own place for errors. The inbox gets their messages. */
const sinkOf = (inbox: Inbox<string>) => ({
  next({ data, error, errors }) {
    const failure = error ?? errors?.[0];
    inbox.push(failure ? { failed: failure.message } : data);
  },
  error: (error) => inbox.push({ failed: [error].flat()[0].message }),
  complete: () => inbox.end('complete'),
});

const apollo =
  (link: (url: string) => ApolloLink): Run =>
  (url, query, inbox) => {
    const client = new ApolloClient({ link: link(url), cache: new InMemoryCache() });
    const running = client
      .subscribe({ query: gql(query), fetchPolicy: 'no-cache' })
      .subscribe(sinkOf(inbox));
    return () => running.unsubscribe();
  };

const CLIENTS: Record<string, Run> = {
  'Apollo Client by multipart': apollo((uri) => new HttpLink({ uri })),
  'Apollo Client by GraphQLWsLink': apollo((url) => new GraphQLWsLink(wsClient(url))),
  urql(url, query, inbox) {
    const fetchOptions = { headers: { 'apollo-require-preflight': 'true' } };
    const client = new Client({
      url,
      exchanges: [fetchExchange],
      fetchSubscriptions: true,
      fetchOptions,
    });
    if (!query.startsWith('subscription'))
      return client.query(query, {}).subscribe(sinkOf(inbox).next).unsubscribe;
    // urql repeats the last result, with `hasNext: false`, when a stream completes.
    return client.subscription(query, {}).subscribe((result) => {
      if (result.hasNext || result.error) sinkOf(inbox).next(result);
      else inbox.end('complete');
    }).unsubscribe;
  },
  'graphql-ws': (url, query, inbox) => wsClient(url).subscribe({ query }, sinkOf(inbox)),
  'graphql-sse': (url, query, inbox) =>
    createSseClient({ url, retryAttempts: 0 }).subscribe({ query }, sinkOf(inbox)),
};

function run(name: string, url: string, query: string) {
  const inbox = new Inbox<string>();
  const leave = CLIENTS[name](url, query, inbox);
  stopAfterTest(leave);
  return { next: inbox.next, ended: inbox.ended, leave };
}

let feed: Awaited<ReturnType<typeof startFeed>>;
let larder: Awaited<ReturnType<typeof spawnLarder>>;
beforeAll(async () => {
  feed = await startFeed();
  larder = await spawnLarder({ subgraphs: [feed], config: streaming() });
});

describe.each(Object.keys(CLIENTS))('%s', (name) => {
  test('gets each event of a subscription, and then its end', async () => {
    const { next, ended } = run(name, larder.url, POSTED);
    await feed.untilOpen();
    for (const posted of ['one', 'data: zwö\r\n--graphql\n\n']) {
      feed.publish('posted', posted);
      expect(await next()).toEqual({ posted });
    }
    feed.complete();
    expect(await ended).toBe('complete');
  });

  test('ends the subscription to the subgraph when it leaves', async () => {
    const { next, leave } = run(name, larder.url, POSTED);
    await feed.untilOpen();
    feed.publish('posted', 'one');
    await next();
    leave();
    await expect.poll(() => feed.subscriptions, { timeout: 10_000 }).toEqual([]);
  });

  test('is told of an invalid subscription, and of a subgraph that drops', async () => {
    const invalid = run(name, larder.url, 'subscription { nope }');
    expect((await invalid.next()).failed).toMatch(/Cannot query field "nope"/);
    const { next } = run(name, larder.url, POSTED);
    await feed.untilOpen();
    feed.publish('posted', 'one');
    await next();
    feed.drop();
    expect((await next()).failed).toMatch(/feed/);
    await feed.untilOpen(0);
  });
});

test.each(['urql', 'graphql-ws', 'graphql-sse'])(
  '%s gets a query, and each result of a live query',
  async (name) => {
    const { title } = feed.state;
    expect(await run(name, larder.url, '{ title }').next()).toEqual({ title });
    const { next } = run(name, larder.url, LIVE_TITLE);
    expect(await next()).toEqual({ title });
    feed.state.title = name;
    await larder.purge(PURGE_ALL);
    expect(await next()).toEqual({ title: name });
  },
);

test.each(['graphql-ws', 'graphql-sse'])('%s sends a mutation', async (name) => {
  const { next, ended } = run(name, larder.url, 'mutation { rename(title: "New") }');
  expect([await next(), await ended]).toEqual([{ rename: 'New' }, 'complete']);
});

test('on SIGTERM every client is told, and the process exits', async () => {
  const { url, stop } = await spawnLarder({
    subgraphs: [feed],
    // Draining may take longer than this test, so the exit shows that no stream was waited for.
    config: {
      ...streaming({ deduplication: { enabled: false } }),
      traffic_shaping: { router: { timeout: '10m' } },
    },
  });
  const streams = Object.keys(CLIENTS).map((name) => run(name, url, POSTED));
  await feed.untilOpen(streams.length);
  feed.publish('posted', 'one');
  for (const { next } of streams) await next();
  expect(await stop()).toBe(0);
  for (const { next } of streams) expect((await next()).failed).toMatch(/shutting down/);
});
