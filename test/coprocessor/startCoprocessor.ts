import { json } from 'node:stream/consumers';
import { SHARED_KEY } from '../support/gatewayClient.js';
import { startGateway } from '../support/startGateway.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { PASSTHROUGH, startNewsroom } from '../streams/newsroom.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

/** By stage. Each changes the message in place, which is then sent back. */
export type Handlers = Record<string, (message: any) => unknown>;

export const STORY = '{ story(id: 1) { title views } }';
export const CACHE = {
  enabled: true,
  live_queries: { enabled: true, min_interval: '5ms' },
  subgraph: { all: { invalidation: { enabled: true, shared_key: SHARED_KEY } } },
};

export async function startCoprocessor(handlers: Handlers = {}) {
  const messages: any[] = [];
  const server = await startHttpServer(async (request, response) => {
    const message: any = await json(request);
    messages.push({ ...structuredClone(message), to: request.url });
    await handlers[message.stage]?.(message);
    response.end(JSON.stringify(message));
  });
  return {
    ...server,
    handlers,
    /** The messages since the last time, as they arrived. */
    take: () => messages.splice(0),
    takeStages: () => messages.splice(0).map(({ stage }) => stage),
  };
}

/** The newsroom behind a caching gateway with these stages. */
export async function startWithCoprocessor(stages: object, handlers?: Handlers, more: object = {}) {
  const room = await startNewsroom();
  const coprocessor = await startCoprocessor(handlers);
  const config = {
    coprocessor: { url: coprocessor.url, timeout: '20s', ...stages },
    response_cache: CACHE,
    subscription: PASSTHROUGH,
    include_subgraph_errors: { all: true },
    ...more,
  };
  return { room, coprocessor, gateway: await startGateway({ subgraphs: room.subgraphs, config }) };
}

/** Asks until the memo would answer, and gives the last answer. */
export async function repeat<T>(ask: () => Promise<T>): Promise<T> {
  for (let count = 0; count < 3; count++) await ask();
  return ask();
}
