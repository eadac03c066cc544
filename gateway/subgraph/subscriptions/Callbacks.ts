import { createHmac, randomBytes, randomUUID, timingSafeEqual } from 'node:crypto';
import { isJsonString, readString } from '../../request/exactJson.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import { readError } from '../readResponse.js';
import { SubgraphFailure } from '../Subgraph.js';
import type { UpstreamObserver } from '../Upstream.js';
import { parseMessage, readEvent } from './readEvent.js';

export interface CallbackListener extends UpstreamObserver {
  readonly subgraph: string;
  /** Called for each message with the right verifier, which shows that the subgraph is alive. */
  heard(): void;
}

export interface Registration {
  readonly id: string;
  readonly verifier: string;
  remove(): void;
}

/** The HTTP response to a callback. */
export interface CallbackReply {
  readonly status: number;
  readonly body?: JsonObject;
}

/** What a process can ask of the one that owns a subscription. */
export interface CallbackOwner {
  /** Handles the body of a POST to the URL of this id. */
  receive(id: string, body: Buffer): Promise<CallbackReply>;
  /** Returns those of the ids that are open. A heartbeat also keeps them alive. */
  find(ids: readonly string[], isHeartbeat: boolean): Promise<readonly string[]>;
}

/** The other processes of `--workers`, any of which may be handed a callback. */
export interface CallbackPeers {
  /** This process's number, which starts each of its ids. */
  readonly own: number;
  /** A process that has ended has no open ids. */
  reach(owner: number): CallbackOwner;
}

export const NO_SUCH_SUBSCRIPTION = refusal(404, 'NOT_FOUND', 'No subscription has this id.');

/** The subscriptions that wait for HTTP callbacks. They outlive a reload, so the runtime owns this. */
export class Callbacks implements CallbackOwner {
  peers: CallbackPeers | undefined;
  readonly #open = new Map<string, CallbackListener>();
  readonly #secret = randomBytes(32);

  register(listener: CallbackListener): Registration {
    const id = this.peers ? `${this.peers.own}_${randomUUID()}` : randomUUID();
    this.#open.set(id, listener);
    return { id, verifier: this.#verifierOf(id), remove: () => this.#open.delete(id) };
  }

  /** The reply follows the delivery of an event, so a subgraph that waits for it keeps their order. */
  async receive(id: string, body: Buffer): Promise<CallbackReply> {
    const peer = this.#peerOf(id);
    if (peer !== undefined) return this.#reach(peer).receive(id, body);
    const listener = this.#open.get(id);
    let message: Json;
    try {
      message = parseMessage('', body);
    } catch {
      return badRequest('The body is not JSON, or is nested too deeply.');
    }
    if (!isJsonObject(message) || message.kind !== 'subscription')
      return badRequest('The body must be an object whose "kind" is "subscription".');
    const { action, verifier } = message;
    if (action !== 'check' && action !== 'next' && action !== 'complete' && action !== 'heartbeat')
      return badRequest('"action" must be check, next, complete or heartbeat.');
    if (!isJsonString(verifier)) return badRequest('"verifier" must be a string.');
    if (message.id !== readString(id)) return badRequest('"id" must be the id that ends the path.');
    // The verifiers of an earlier process are all wrong, and only a 404 makes a subgraph stop.
    if (!this.#verifies(id, verifier))
      return listener ? unauthorized('The verifier is wrong.') : NO_SUCH_SUBSCRIPTION;

    if (action === 'heartbeat') return this.#heartbeat(id, verifier, message.ids);
    if (!listener) return NO_SUCH_SUBSCRIPTION;
    listener.heard();
    if (action === 'check') return { status: 204 };
    return action === 'next' ? next(listener, message.payload) : complete(listener, message.errors);
  }

  async find(ids: readonly string[], isHeartbeat: boolean): Promise<readonly string[]> {
    const own: string[] = [];
    const byPeer = new Map<number, string[]>();
    for (const id of ids) {
      const peer = this.#peerOf(id);
      if (peer === undefined) {
        const listener = this.#open.get(id);
        if (listener) own.push(id);
        if (isHeartbeat) listener?.heard();
      } else if (byPeer.get(peer)?.push(id) === undefined) {
        byPeer.set(peer, [id]);
      }
    }
    const asked = [...byPeer].map(([peer, theirs]) => this.#reach(peer).find(theirs, isHeartbeat));
    return [own, ...(await Promise.all(asked))].flat();
  }

  /** One verifier vouches for a whole list of ids here, as in Apollo Router. */
  async #heartbeat(id: string, verifier: string, ids: Json | undefined): Promise<CallbackReply> {
    if (!isJsonList(ids) || !ids.every(isJsonString))
      return badRequest('"ids" must be a list of strings.');
    if (!ids.includes(id)) return unauthorized('"ids" must include the id of the verifier.');
    const open = new Set(await this.find(ids, true));
    if (open.size === 0) return NO_SUCH_SUBSCRIPTION;
    const ended = ids.filter((each) => !open.has(each));
    return ended.length === 0
      ? { status: 204 }
      : { status: 404, body: { id, verifier, invalid_ids: ended } };
  }

  /** Returns the number of the process that owns an id, unless that is this one. */
  #peerOf(id: string): number | undefined {
    const owner = Number(/^(\d{1,9})_/.exec(id)?.[1]);
    return this.peers && owner > 0 && owner !== this.peers.own ? owner : undefined;
  }

  #reach(peer: number): CallbackOwner {
    return (this.peers as CallbackPeers).reach(peer);
  }

  #verifierOf(id: string): string {
    return createHmac('sha256', this.#secret).update(id).digest('hex');
  }

  #verifies(id: string, verifier: string): boolean {
    const [given, expected] = [Buffer.from(verifier), Buffer.from(this.#verifierOf(id))];
    return given.length === expected.length && timingSafeEqual(given, expected);
  }
}

function next(listener: CallbackListener, payload: Json | undefined): CallbackReply {
  try {
    listener.next(readEvent(listener.subgraph, payload));
    return { status: 200 };
  } catch (error) {
    if (!(error instanceof SubgraphFailure)) throw error;
    return badRequest('"payload" must be a GraphQL response, with data or errors.');
  }
}

function complete(listener: CallbackListener, errors: Json = null): CallbackReply {
  if (errors !== null && !isJsonList(errors)) return badRequest('"errors" must be a list.');
  listener.end(errors?.map(readError) ?? []);
  return { status: 202 };
}

function badRequest(message: string): CallbackReply {
  return refusal(400, 'BAD_REQUEST', message);
}

function unauthorized(message: string): CallbackReply {
  return refusal(401, 'UNAUTHORIZED', message);
}

function refusal(status: number, code: string, message: string): CallbackReply {
  return { status, body: { errors: [{ message, extensions: { code } }] } };
}
