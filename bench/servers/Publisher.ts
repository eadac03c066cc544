import type { Server } from 'node:http';
import { MessageType, type Message } from 'graphql-ws';
import { WebSocketServer, type WebSocket } from 'ws';
import type { Model } from '../graph/model.js';
import { Resolution, type Operation } from '../graph/Resolution.js';

/**
 * The subgraphs' side of graphql-transport-ws. The `graphql-ws` server would execute each event once
 * for each subscription, and so hold back a gateway that opens one for every client.
 */
export class Publisher {
  readonly #subscriptions = new Map<WebSocket, Map<string, Operation>>();

  constructor(
    server: Server,
    private readonly model: Model,
  ) {
    new WebSocketServer({ server }).on('connection', (socket) => this.#accept(socket));
  }

  get subscriptionCount(): number {
    return [...this.#subscriptions.values()].reduce((count, { size }) => count + size, 0);
  }

  /** A payload depends only on the query, because the one argument of a subscription is ignored. */
  publish(event: number): void {
    const payloads = new Map<string, string>();
    for (const [socket, operations] of this.#subscriptions) {
      for (const [id, operation] of operations) {
        const payload =
          payloads.get(operation.query) ??
          JSON.stringify({ data: new Resolution(this.model, operation, event).data });
        payloads.set(operation.query, payload);
        socket.send(`{"type":"next","id":${JSON.stringify(id)},"payload":${payload}}`);
      }
    }
  }

  #accept(socket: WebSocket): void {
    const operations = new Map<string, Operation>();
    this.#subscriptions.set(socket, operations);
    socket
      .on('error', () => socket.terminate())
      .on('close', () => this.#subscriptions.delete(socket))
      .on('message', (data: Buffer) => {
        const message = JSON.parse(data.toString()) as Message;
        if (message.type === MessageType.ConnectionInit) socket.send('{"type":"connection_ack"}');
        else if (message.type === MessageType.Ping) socket.send('{"type":"pong"}');
        else if (message.type === MessageType.Complete) operations.delete(message.id);
        else if (message.type === MessageType.Subscribe) {
          const { query, variables } = message.payload;
          operations.set(message.id, { query, variables: variables ?? {} });
        }
      });
  }
}
