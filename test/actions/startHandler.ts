import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';
import { json } from 'node:stream/consumers';
import { startHttpServer } from '../support/startHttpServer.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

export interface HandlerCall {
  payload: any;
  headers: IncomingHttpHeaders;
}

export interface HandlerReply {
  status?: number;
  headers?: OutgoingHttpHeaders;
  /** Sent as JSON. */
  body?: unknown;
  /** Sent as it is, in place of `body`. */
  text?: string;
  hangUp?: boolean;
}

export type Handle = (input: any, call: HandlerCall) => HandlerReply | Promise<HandlerReply>;

/** A real REST endpoint, stopped when the test ends. */
export async function startHandler(handle: Handle) {
  const calls: HandlerCall[] = [];
  const http = await startHttpServer(async (request, response) => {
    const payload: any = await json(request).catch(() => undefined);
    if (!payload) return void response.destroy();
    const call = { payload, headers: request.headers };
    calls.push(call);
    const { status = 200, headers, body, text, hangUp } = await handler.handle(payload.input, call);
    if (hangUp) return void response.destroy();
    response.writeHead(status, headers).end(text ?? JSON.stringify(body));
  });
  const handler = { ...http, calls, handle };
  return handler;
}
