import { EventEmitter, on } from 'node:events';
import type { IncomingHttpHeaders } from 'node:http';
import { useServer } from 'graphql-ws/use/ws';
import { type WebSocket, WebSocketServer } from 'ws';
import { startSubgraph, type SubgraphOptions } from './startSubgraph.js';
import { stopAfterTest } from './stopAfterTest.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

export interface Connection {
  /** The path and query string of the upgrade request. */
  url: string;
  headers: IncomingHttpHeaders;
  initPayload: Record<string, any> | undefined;
  socket: WebSocket;
}

export interface OpenSubscription extends Connection {
  field: string;
  args: Record<string, any>;
  /** Sends this subscription alone a value of its field. An `Error` becomes the field's error. */
  publish(value: unknown): void;
  complete(): void;
}

export type SubscriptionSubgraph = Awaited<ReturnType<typeof startSubscriptionSubgraph>>;

/**
 * `startSubgraph`, with graphql-ws on the same port at any path. Each field of `Subscription` that
 * has no resolver of its own sends what is published for it.
 */
export async function startSubscriptionSubgraph(options: SubgraphOptions) {
  const subgraph = await startSubgraph(options);
  const connections: Connection[] = [];
  const subscriptions: OpenSubscription[] = [];
  const changes = new EventEmitter().setMaxListeners(0);

  function follow(field: string, args: Record<string, any>, connection: Connection) {
    const emitter = new EventEmitter();
    const events = on(emitter, 'event', { close: ['end'] });
    const subscription: OpenSubscription = {
      ...connection,
      field,
      args,
      publish: (value) => void emitter.emit('event', value),
      complete: () => void emitter.emit('end'),
    };
    const forget = () => {
      const index = subscriptions.indexOf(subscription);
      if (index !== -1) subscriptions.splice(index, 1);
      changes.emit('change');
    };
    subscriptions.push(subscription);
    changes.emit('change');
    return {
      [Symbol.asyncIterator]() {
        return this;
      },
      async next() {
        const { done, value } = await events.next();
        if (done) forget();
        return { done, value: { [field]: value?.[0] } };
      },
      return() {
        forget();
        return events.return!();
      },
    };
  }

  for (const field of Object.values(subgraph.schema.getSubscriptionType()?.getFields() ?? {})) {
    field.subscribe ??= (_, args, connection) => follow(field.name, args, connection);
  }

  const sockets = new WebSocketServer({ server: subgraph.server });
  const connectionOf = (socket: WebSocket) => connections.findLast((one) => one.socket === socket);
  useServer(
    {
      schema: subgraph.schema,
      onConnect({ connectionParams: initPayload, extra: { request, socket } }) {
        connections.push({ url: request.url!, headers: request.headers, initPayload, socket });
      },
      context: ({ extra }) => connectionOf(extra.socket),
    },
    sockets,
  );

  const drop = () => sockets.clients.forEach((socket) => socket.terminate());
  stopAfterTest(drop);
  const stopHttp = subgraph.stop;
  const openOn = (field?: string) =>
    subscriptions.filter((one) => field === undefined || one.field === field);

  return Object.assign(subgraph, {
    /** Every WebSocket that has sent `connection_init`, closed ones too, in order. */
    connections,
    /** Those that are open now, in order. */
    subscriptions,
    /** Holds the sockets that are open now, in `clients`. */
    sockets,

    /** Sends a value of a field to all of its subscriptions. An `Error` becomes the field's error. */
    publish: (field: string, value: unknown) => openOn(field).forEach((one) => one.publish(value)),

    /** Completes the subscriptions of a field, or all of them. */
    complete: (field?: string) => openOn(field).forEach((one) => one.complete()),

    /** Resolves once exactly this many subscriptions are open. */
    untilOpen(count = 1): Promise<void> {
      return new Promise((resolve) => {
        const check = () => {
          if (subscriptions.length !== count) return;
          changes.off('change', check);
          resolve();
        };
        changes.on('change', check);
        check();
      });
    },

    /** Breaks every WebSocket, with no closing handshake. New ones are still accepted. */
    drop,

    /** Goes down until `restart()`, and breaks the WebSockets too. */
    stop(): Promise<void> {
      drop();
      return stopHttp();
    },
  });
}
