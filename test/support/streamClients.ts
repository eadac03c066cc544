/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */
import { once } from 'node:events';
import { type IncomingMessage, request as httpRequest } from 'node:http';
import { text } from 'node:stream/consumers';
import { WebSocket } from 'ws';
import type { StreamTransport } from '../../gateway/request/Stream.js';
import { stopAfterTest } from './stopAfterTest.js';

export const TRANSPORTS: readonly StreamTransport[] = ['multipart', 'sse', 'websocket'];

export const ACCEPT = {
  multipart: 'multipart/mixed;subscriptionSpec=1.0, application/json',
  sse: 'text/event-stream',
};

export interface StreamOptions {
  variables?: Record<string, unknown>;
  operationName?: string;
  extensions?: Record<string, unknown>;
  /** A WebSocket sends them with its upgrade request. */
  headers?: Record<string, string>;
  /** The payload of a WebSocket's `connection_init`. */
  connectionParams?: Record<string, unknown>;
}

export interface StreamEnd {
  /** Why the stream was refused or has failed. A result with errors and no `data` counts as that. */
  errors?: any[];
  /** The HTTP status, if the answer was no stream. */
  status?: number;
  /** The code with which the WebSocket closed, if it did so before the operation ended. */
  closeCode?: number;
  /** True if the connection broke, or the test closed it. */
  isCut?: boolean;
}

export interface TestStream {
  /** Every result so far, parsed. Heartbeats are left out. */
  readonly results: any[];
  /** Resolves to the first result that it has not yet given. Rejects if the stream ends without one. */
  next(): Promise<any>;
  /** Never rejects. It is `{}` for a stream that completed. */
  readonly ended: Promise<StreamEnd>;
  /** Leaves as a well-behaved client does. */
  close(): void;
  /** Breaks the connection. */
  cut(): void;
}

/**
 * Opens one operation on a connection of its own, which is cut when the test ends. It resolves once
 * HTTP has answered or the WebSocket has sent `subscribe`, so the subgraph may not have heard of it yet.
 */
export function openStream(
  transport: StreamTransport,
  url: string,
  query: string | undefined,
  options: StreamOptions = {},
): Promise<TestStream> {
  return transport === 'websocket'
    ? openOverWebSocket(url, query, options)
    : openOverHttp(transport, url, query, options);
}

/** Collects what arrives, for a test to take one at a time. */
export class Inbox<End> {
  readonly items: any[] = [];
  readonly ended: Promise<End>;
  #resolve!: (end: End) => void;
  #end: End | undefined;
  #taken = 0;
  readonly #waiting: (() => void)[] = [];

  constructor() {
    this.ended = new Promise((resolve) => (this.#resolve = resolve));
  }

  push(item: unknown): void {
    this.items.push(item);
    for (const wake of this.#waiting.splice(0)) wake();
  }

  end(end: End): void {
    this.#resolve((this.#end ??= end));
    for (const wake of this.#waiting.splice(0)) wake();
  }

  readonly next = async (): Promise<any> => {
    while (this.#taken === this.items.length) {
      if (this.#end) throw new Error(`Nothing more came before ${JSON.stringify(this.#end)}.`);
      await new Promise<void>((wake) => this.#waiting.push(wake));
    }
    return this.items[this.#taken++];
  };
}

async function openOverHttp(
  transport: 'multipart' | 'sse',
  url: string,
  query: string | undefined,
  { headers, variables, operationName, extensions }: StreamOptions,
): Promise<TestStream> {
  const inbox = new Inbox<StreamEnd>();
  const request = httpRequest(url, {
    method: 'POST',
    agent: false,
    headers: { 'content-type': 'application/json', accept: ACCEPT[transport], ...headers },
  });
  const cut = () => void request.destroy();
  stopAfterTest(cut);
  request.on('error', () => inbox.end({ isCut: true }));
  request.end(JSON.stringify({ query, variables, operationName, extensions }));
  const [response] = (await once(request, 'response')) as [IncomingMessage];

  let errors: any[] | undefined;
  const receive = (result: any) => {
    if (result.errors && !('data' in result)) errors = result.errors;
    else inbox.push(result);
  };
  if (response.headers['content-type']?.includes('json')) {
    receive(JSON.parse(await text(response)));
    inbox.end({ status: response.statusCode, ...(errors && { errors }) });
  } else {
    const separator = transport === 'sse' ? '\n\n' : '\r\n--graphql';
    let rest = '';
    response.setEncoding('utf8').on('data', (chunk: string) => {
      const pieces = (rest + chunk).split(separator);
      rest = pieces.pop()!;
      for (const piece of pieces.filter((each) => each.includes('{'))) {
        const json = JSON.parse(piece.slice(piece.indexOf('{')));
        if (transport === 'sse') receive(json);
        else if (json.payload) receive(json.payload);
        else errors ??= json.errors;
      }
    });
    response.on('error', () => inbox.end({ isCut: true }));
    response.on('end', () => inbox.end(errors ? { errors } : {}));
  }
  return { results: inbox.items, next: inbox.next, ended: inbox.ended, close: cut, cut };
}

/** A WebSocket that has sent nothing yet. Rejects if the upgrade is refused. */
export async function openSocket(
  url: string,
  headers?: Record<string, string>,
  protocols = ['graphql-transport-ws'],
) {
  const inbox = new Inbox<{ code: number; reason: string }>();
  const socket = new WebSocket(url.replace(/^http/, 'ws'), protocols, { headers });
  stopAfterTest(() => socket.terminate());
  socket.on('message', (data: Buffer) => inbox.push(JSON.parse(data.toString())));
  socket.on('close', (code, reason) => inbox.end({ code, reason: reason.toString() }));
  socket.on('error', () => undefined);
  await once(socket, 'open');
  const send = (message: unknown) => socket.send(JSON.stringify(message));
  return { socket, send, messages: inbox.items, next: inbox.next, closed: inbox.ended };
}

async function openOverWebSocket(
  url: string,
  query: string | undefined,
  { headers, connectionParams, ...parameters }: StreamOptions,
): Promise<TestStream> {
  const inbox = new Inbox<StreamEnd>();
  const { socket, send, next, closed } = await openSocket(url, headers);
  void closed.then(({ code }) =>
    inbox.end(code === 1006 || code === 1000 ? { isCut: true } : { closeCode: code }),
  );
  socket.on('message', (data: Buffer) => {
    const { type, payload } = JSON.parse(data.toString());
    if (type === 'next') inbox.push(payload);
    if (type !== 'error' && type !== 'complete') return;
    inbox.end(type === 'error' ? { errors: payload } : {});
    socket.close(1000);
  });
  send({ type: 'connection_init', payload: connectionParams });
  await next().then(
    () => send({ id: '1', type: 'subscribe', payload: { query, ...parameters } }),
    () => inbox.ended,
  );
  return {
    results: inbox.items,
    next: inbox.next,
    ended: inbox.ended,
    close() {
      send({ id: '1', type: 'complete' });
      socket.close(1000);
    },
    cut: () => socket.terminate(),
  };
}
