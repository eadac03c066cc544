import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { recipeEvents } from '../../bench/graph/workloads.js';
import { LiveClients } from '../../bench/load/streams/LiveClients.js';
import { StreamGroup } from '../../bench/load/streams/StreamGroup.js';
import { Subscribers } from '../../bench/load/streams/Subscribers.js';

const SILENCE_MS = 1000;

/** Starts a stand-in for a gateway, which sends over SSE whatever the test tells it to. */
async function startGateway(first?: string) {
  const responses: ServerResponse[] = [];
  const send = (client: number, payload: string): void =>
    void responses[client]?.write(`event: next\ndata: ${payload}\n\n`);
  const server = createServer((request, response) => {
    request.resume();
    response.flushHeaders();
    responses.push(response);
    if (first) send(responses.length - 1, first);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  const group = new StreamGroup({ port, path: '/' }, SILENCE_MS);
  onTestFinished(() => {
    group.close();
    server.close();
  });
  return { group, send, responses };
}

describe("the benchmark's subscribers", () => {
  const payloadOf = (event: number): string => `{"data":{"recipePublished":{"id":"${event}"}}}`;

  /** Runs a lap in which the second of two clients is sent these payloads for each event. */
  async function lap(payloadsFor: (event: number) => string[]) {
    const { group, send } = await startGateway();
    let ofSecond = (event: number): string[] => [payloadOf(event)];
    const subscribers = new Subscribers(group, (first, last) => {
      for (let event = first; event <= last; event++) {
        send(0, payloadOf(event));
        for (const payload of ofSecond(event)) send(1, payload);
      }
      return Promise.resolve();
    });
    await subscribers.open('SSE', [recipeEvents('id', 0), recipeEvents('id', 1)]);
    ofSecond = payloadsFor;
    return subscribers.lap(0);
  }

  it('count an event once, when all of them have it', async () => {
    expect(await lap((event) => [payloadOf(event)])).toMatchObject({ count: 8 });
  });

  it.each<[string, (event: number) => string[]]>([
    ['a dropped event', (event) => (event % 4 === 0 ? [] : [payloadOf(event)])],
    ['a repeated event', (event) => [payloadOf(event), payloadOf(event)]],
    ['an error', () => ['{"data":{"recipePublished":null},"errors":[{"message":"No."}]}']],
  ])('fail on %s', async (_, payloadsFor) => {
    await expect(lap(payloadsFor)).rejects.toThrow('A wrong payload.');
  });

  it('fail if one of them gets no more events', async () => {
    await expect(lap(() => [])).rejects.toThrow('Waited in vain for an event.');
  });
});

describe("the benchmark's live queries", () => {
  const [OLD, NEW] = ['{"data":{"edition":0}}', '{"data":{"edition":1}}'];

  async function openTwo() {
    const gateway = await startGateway(OLD);
    const clients = new LiveClients(gateway.group);
    await clients.open({
      recipes: [0],
      clientsEach: 2,
      transports: ['SSE'],
      firstResult: () => OLD,
    });
    return { ...gateway, clients };
  }

  it('time a result by its last client', async () => {
    const { clients, send } = await openTwo();
    const arriving = clients.expect(0, NEW);
    let lastSentMs = Infinity;
    send(0, NEW);
    setTimeout(() => {
      lastSentMs = performance.now();
      send(1, NEW);
    }, 30);
    expect(await arriving).toBeGreaterThan(lastSentMs);
  });

  it('fail on a stale result', async () => {
    const { clients, send } = await openTwo();
    send(0, OLD);
    await expect(clients.expect(0, NEW)).rejects.toThrow('A wrong payload.');
  });

  it('fail on a result that no purge caused', async () => {
    const { group, send } = await openTwo();
    send(0, NEW);
    await expect(group.until('a failure', () => false)).rejects.toThrow('no purge had caused');
  });

  it('fail when a stream ends', async () => {
    const { group, responses } = await openTwo();
    responses[0]?.end();
    await expect(group.until('a failure', () => false)).rejects.toThrow('ended');
  });
});
