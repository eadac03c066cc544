import { request } from 'node:http';
import type { Socket } from 'node:net';
import { GRAPHQL_TRANSPORT_WS_PROTOCOL, MessageType, type Message } from 'graphql-ws';
import { WebSocket } from 'ws';
import type { Operation } from '../../graph/Resolution.js';
import type { Endpoint } from '../Connection.js';

export const TRANSPORTS = ['WebSocket', 'SSE', 'multipart'] as const;

export type Transport = (typeof TRANSPORTS)[number];

export interface StreamListener {
  /** The gateway has accepted the connection. It may not have subscribed yet. */
  onConnected(socket: Socket): void;
  onPayload(payload: unknown): void;
  /** No stream of the benchmark ends by itself, so every end is a failure. */
  onEnd(error: Error): void;
}

interface HttpFormat {
  readonly accept: string;
  readonly separator: string;
  /** Returns undefined for a heartbeat. */
  readonly payloadOf: (part: string) => unknown;
}

const HTTP_FORMATS: Record<Exclude<Transport, 'WebSocket'>, HttpFormat> = {
  SSE: {
    accept: 'text/event-stream',
    separator: '\n\n',
    payloadOf: (part) => parseIfPresent(/^data: ?(.+)$/m.exec(part)?.[1]),
  },
  multipart: {
    accept: 'multipart/mixed;subscriptionSpec=1.0',
    separator: '\r\n--graphql',
    payloadOf(part) {
      const body = parseIfPresent(part.split('\r\n\r\n')[1]) as { payload?: unknown } | undefined;
      // A fatal error stands beside a null payload, and is passed on so that the failure shows it.
      return body?.payload === null ? body : body?.payload;
    },
  },
};

/** Opens one subscription or live query on a socket of its own. */
export function openStream(
  endpoint: Endpoint,
  transport: Transport,
  operation: Operation,
  listener: StreamListener,
): void {
  if (transport === 'WebSocket') openWebSocket(endpoint, operation, listener);
  else openResponse(endpoint, HTTP_FORMATS[transport], operation, listener);
}

function openWebSocket(
  { port, path }: Endpoint,
  payload: Operation,
  listener: StreamListener,
): void {
  const url = `ws://127.0.0.1:${port}${path}`;
  const client = new WebSocket(url, GRAPHQL_TRANSPORT_WS_PROTOCOL, { perMessageDeflate: false });
  const send = (message: Message): void => client.send(JSON.stringify(message));
  client
    .on('upgrade', ({ socket }) => listener.onConnected(socket))
    .on('open', () => send({ type: MessageType.ConnectionInit }))
    .on('error', (error) => listener.onEnd(error))
    .on('close', (code) => listener.onEnd(new Error(`A WebSocket was closed with ${code}.`)))
    .on('message', (data: Buffer) => {
      const message = JSON.parse(data.toString()) as Message;
      if (message.type === MessageType.Next) listener.onPayload(message.payload);
      else if (message.type === MessageType.Ping) send({ type: MessageType.Pong });
      else if (message.type === MessageType.ConnectionAck)
        send({ type: MessageType.Subscribe, id: '1', payload });
      else listener.onEnd(new Error(`A stream ended with ${data.toString()}`));
    });
}

function openResponse(
  { port, path }: Endpoint,
  { accept, separator, payloadOf }: HttpFormat,
  operation: Operation,
  listener: StreamListener,
): void {
  const headers = { accept, 'content-type': 'application/json', connection: 'keep-alive' };
  request({ host: '127.0.0.1', port, path, method: 'POST', headers, agent: false }, (response) => {
    let unread = '';
    listener.onConnected(response.socket);
    response
      .setEncoding('utf8')
      .on('data', (chunk: string) => {
        const parts = (unread + chunk).split(separator);
        unread = parts.pop() ?? '';
        for (const payload of parts.map(payloadOf)) {
          if (payload !== undefined) listener.onPayload(payload);
        }
      })
      .on('close', () => {
        listener.onEnd(new Error(`A response of status ${response.statusCode} ended. ${unread}`));
      });
  })
    .on('error', (error) => listener.onEnd(error))
    .end(JSON.stringify(operation));
}

function parseIfPresent(json: string | undefined): unknown {
  return json === undefined ? undefined : JSON.parse(json);
}
