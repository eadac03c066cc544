import type { Dispatcher } from 'undici';
import { afterReads } from '../util/afterReads.js';
import type { SubgraphResponse } from './Subgraph.js';

export interface Post {
  /** Only a dispatcher that serves several origins needs it. */
  readonly origin?: string;
  readonly path: string;
  readonly headers: Record<string, string>;
  readonly body: string;
  readonly timeoutMs: number;
}

export interface RawReply {
  readonly status: number;
  readonly headers: SubgraphResponse['headers'];
  readonly body: Buffer;
}

export class TimedOut extends Error {}
export class TooLarge extends Error {}

/**
 * One POST, read whole. It is never repeated and follows no redirect. Rejects with `TimedOut`,
 * `TooLarge` or undici's error. `dispatch` spares the stream and abort signal that `request` needs.
 */
export function post(pool: Dispatcher, request: Post, maxReplyBytes: number): Promise<RawReply> {
  const { origin, path, body, timeoutMs } = request;
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let bytes = 0;
    let status = 0;
    let headers: RawReply['headers'] = {};
    let started: Dispatcher.DispatchController | undefined;
    let timedOut: TimedOut | undefined;

    const timer = setTimeout(() => {
      reject((timedOut = new TimedOut()));
      started?.abort(timedOut);
    }, timeoutMs);

    pool.dispatch(
      { method: 'POST', origin, path, headers: request.headers, body },
      {
        onRequestStart(controller) {
          started = controller;
          // The time ran out while connecting: a mutation must not be sent after it was given up.
          if (timedOut) controller.abort(timedOut);
        },
        onResponseStart(controller, statusCode, given) {
          status = statusCode;
          headers = given;
          if (Number(given['content-length']) > maxReplyBytes) controller.abort(new TooLarge());
        },
        onResponseData(controller, chunk) {
          bytes += chunk.length;
          if (bytes > maxReplyBytes) controller.abort(new TooLarge());
          else chunks.push(chunk);
        },
        onResponseEnd() {
          clearTimeout(timer);
          const whole = chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks, bytes);
          afterReads(() => resolve({ status, headers, body: whole }));
        },
        onResponseError(_, error) {
          clearTimeout(timer);
          reject(error);
        },
      },
    );
  });
}
