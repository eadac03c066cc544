import { EventEmitter, once } from 'node:events';
import { type WebSocket, WebSocketServer } from 'ws';
import { parseSettings } from '../../gateway/config/parseSettings.js';
import type { Hooks } from '../../gateway/core/hooks/Hooks.js';
import { interceptFetches } from '../../gateway/core/hooks/interceptFetches.js';
import { fromHookValue } from '../../gateway/core/hooks/values.js';
import { Events } from '../../gateway/events/Events.js';
import type { FetchError } from '../../gateway/request/Fetcher.js';
import { HttpSubgraph } from '../../gateway/subgraph/HttpSubgraph.js';
import { Callbacks } from '../../gateway/subgraph/subscriptions/Callbacks.js';
import type { SubgraphEvent, Upstream } from '../../gateway/subgraph/Upstream.js';
import { DEFAULT_LOGGING, openLog } from '../../gateway/telemetry/openLog.js';
import type { RouterConfig } from '../support/endpoints.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { requestContext } from './requestContext.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

export const TICKS = {
  name: 'ticks',
  sdl: `scalar Long
    type Query { now: Int }
    type Subscription { tick(from: Long): Long }`,
};
export const TICK = { query: 'subscription { tick }' };

/** The subgraph `ticks`, as a generation with this configuration reaches it. */
export function reach(url: string, config: RouterConfig, { onFetch }: Pick<Hooks, 'onFetch'> = {}) {
  const callbacks = new Callbacks();
  const { settings } = parseSettings(config);
  const events = new Events();
  const log = openLog(DEFAULT_LOGGING, { write: () => undefined });
  const subgraph = new HttpSubgraph({
    name: 'ticks',
    url: new URL(url),
    settings: settings.subgraphs.all,
    events,
    interceptor: interceptFetches([{ source: 'the test', hooks: { onFetch } }], log),
    subscriptions: { settings: settings.subscription, callbacks, readHookValue: fromHookValue },
  });
  stopAfterTest(() => subgraph.close());
  const subscribe = (request = TICK, context = requestContext()) =>
    observe(subgraph.open(context).subscribe!(request)!);
  return { subgraph, events, callbacks, subscribe };
}

/** Opens an upstream, and notes all that it tells its observer. */
export function observe(upstream: Upstream) {
  const controller = new AbortController();
  const progress = new EventEmitter();
  const events: SubgraphEvent[] = [];
  const ends: (readonly FetchError[])[] = [];
  stopAfterTest(() => controller.abort());
  const note = <T>(list: T[], item: T) => void (list.push(item), progress.emit('step'));
  const opened = upstream.open(
    { next: (event) => note(events, event), end: (errors) => note(ends, errors) },
    controller.signal,
  );
  return {
    opened,
    events,
    ends,
    abort: () => controller.abort(),
    /** The values of `tick`, once there are this many. */
    async ticks(count: number) {
      while (events.length < count) await once(progress, 'step');
      return events.map(({ data }) => data?.tick);
    },
    async ended() {
      while (ends.length === 0) await once(progress, 'step');
      return ends[0]!;
    },
  };
}

/** An error that Larder wrote about the subgraph `ticks`. */
export function ownError(code: string, message: unknown) {
  return { message, extensions: { code, service: 'ticks' }, fromGateway: true };
}

type Script = Record<string, (send: (message: unknown) => void, socket: WebSocket) => void>;

/** A WebSocket server that answers each type of message as told. By default it only acknowledges. */
export async function startScriptedServer(script: Script, options: { autoPong?: boolean } = {}) {
  const http = await startHttpServer((_, response) => response.writeHead(404).end());
  const sockets = new WebSocketServer({ server: http.server, ...options });
  const received: any[] = [];
  const texts: string[] = [];
  const protocols: string[] = [];
  const steps: Script = { connection_init: (send) => send({ type: 'connection_ack' }), ...script };
  sockets.on('connection', (socket) => {
    protocols.push(socket.protocol);
    const send = (message: unknown) =>
      socket.send(typeof message === 'string' ? message : JSON.stringify(message));
    socket.on('message', (text) => {
      texts.push(String(text));
      received.push(JSON.parse(String(text)));
      steps[received.at(-1).type]?.(send, socket);
    });
  });
  stopAfterTest(() => sockets.clients.forEach((socket) => socket.terminate()));
  return { url: `${http.url}/graphql`, sockets, received, texts, protocols };
}
