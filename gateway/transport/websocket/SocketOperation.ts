import type { GraphQLFormattedError } from 'graphql';
import type { GraphqlResponse } from '../../core/response.js';
import { parseExactJson, stringifyExactJson } from '../../request/exactJson.js';
import { isJsonList, isJsonObject, type JsonList } from '../../request/json.js';
import type { Sink } from '../../request/Stream.js';
import { encodeOnce } from '../streams/encodeOnce.js';
import type { Handshake } from './Handshake.js';
import { SocketExchange } from './SocketExchange.js';

/** The part of a `next` message that is the same for every client. */
const encodeNext = encodeOnce((payload) => `"type":"next","payload":${payload}}`);
const COMPLETE = Buffer.from('"type":"complete"}');

/** One `subscribe` message, and the `next`, `error` and `complete` messages that answer it. */
export class SocketOperation extends SocketExchange implements Sink {
  /** True once it is known to be a subscription or a live query. */
  isStream = false;
  isTooSlow = false;
  readonly #messageStart: string;

  constructor(
    private readonly socket: { send(message: Buffer): void },
    messageId: string,
    handshake: Handshake,
    bytesIn: number,
  ) {
    super(handshake, bytesIn);
    this.#messageStart = `{"id":${stringifyExactJson(messageId)},`;
  }

  respond({ status, body, stream }: GraphqlResponse): void {
    if (!this.hasEnded) this.status = status === 'graphql' ? 400 : status;
    if (stream) {
      this.isStream = true;
      stream.start(this);
      return;
    }
    const payload = body.toString();
    const errors = refusalErrors(payload, status);
    if (!errors) this.next(payload);
    this.end(errors);
  }

  next(payload: string): void {
    if (!this.hasEnded) this.#send(encodeNext(payload));
  }

  end(errors?: readonly GraphQLFormattedError[] | JsonList): void {
    if (this.hasEnded) return;
    if (!errors?.length) this.#send(COMPLETE);
    else this.#send(Buffer.from(`"type":"error","payload":${stringifyExactJson(errors)}}`));
    this.finish();
  }

  #send(rest: Buffer): void {
    const message = Buffer.concat([Buffer.from(this.#messageStart), rest]);
    this.bytesOut += message.length;
    this.socket.send(message);
  }
}

/** A response with no `data` is a refusal. Some refusals have the status 200, and a hook may have changed any. */
function refusalErrors(payload: string, status: GraphqlResponse['status']): JsonList | undefined {
  if (status === 200 && payload.startsWith('{"data":')) return undefined;
  const response = parseExactJson(payload);
  if (!isJsonObject(response) || 'data' in response) return undefined;
  return isJsonList(response.errors) && response.errors.length > 0 ? response.errors : undefined;
}
