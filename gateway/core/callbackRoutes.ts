import type { Settings } from '../config/Settings.js';
import type { HttpExchange, Route } from '../http/Route.js';
import { sendJson } from '../http/sendJson.js';
import { RequestError } from '../request/RequestError.js';
import {
  type CallbackReply,
  type Callbacks,
  NO_SUCH_SUBSCRIPTION,
} from '../subgraph/subscriptions/Callbacks.js';

const PROTOCOL = { 'subscription-protocol': 'callback/1.0' };

/** The endpoint to which subgraphs post the events of their subscriptions, if that mode is on. */
export function callbackRoutes({ subscription, limits }: Settings, callbacks: Callbacks): Route[] {
  if (!subscription.enabled || !subscription.callback) return [];
  const { listen, path } = subscription.callback;
  const { maxRequestBytes, maxSubgraphResponseBytes } = limits;

  async function answer(exchange: HttpExchange): Promise<CallbackReply> {
    if (exchange.method !== 'POST')
      throw RequestError.of(405, 'METHOD_NOT_ALLOWED', 'A callback is a POST.', { allow: 'POST' });
    const id = exchange.path.slice(path.length + 1);
    // An event may be as large as a response, but nobody without an open id makes Larder read so much.
    const isSmall = Number(exchange.headers['content-length']) <= maxRequestBytes;
    const isUnknown = !isSmall && (await callbacks.find([id], false)).length === 0;
    const maxBytes = isUnknown ? maxRequestBytes : maxSubgraphResponseBytes;
    const body = await new Promise<Buffer | RequestError>((resolve) =>
      exchange.onBody(maxBytes, resolve, resolve),
    );
    if (!(body instanceof RequestError)) return callbacks.receive(id, body);
    if (isUnknown) return NO_SUCH_SUBSCRIPTION;
    throw body;
  }

  async function handle(exchange: HttpExchange): Promise<void> {
    const { status, body } = await answer(exchange);
    if (body) sendJson(exchange, status, body, PROTOCOL);
    else exchange.send(status, Object.entries(PROTOCOL).flat());
  }

  return [{ kind: 'other', listen, path, hasSubpaths: true, handle }];
}
