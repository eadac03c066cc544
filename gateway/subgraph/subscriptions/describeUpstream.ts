import { hash } from 'node:crypto';
import type { ConnectionSettings, SubscriptionSettings } from '../../config/Settings.js';
import type { Endpoint } from '../../connections/Endpoint.js';
import type { SocketOptions } from '../../connections/socketOptions.js';
import type { SubgraphCall } from '../../events/EventMap.js';
import type { Events } from '../../events/Events.js';
import { isTracing } from '../../request/headerNames.js';
import type { Json } from '../../request/json.js';
import type { RequestContext } from '../../request/RequestContext.js';
import type { CallInterceptor } from '../HttpSubgraph.js';
import type { RawReply } from '../../connections/HttpRequest.js';
import type { AwsSigner } from '../aws/AwsSigner.js';
import type { SubgraphRequest } from '../Subgraph.js';
import type { Upstream } from '../Upstream.js';
import type { Callbacks } from './Callbacks.js';
import { CallbackUpstream } from './CallbackUpstream.js';
import { gatewayError, Opening } from './Opening.js';
import { WebSocketUpstream } from './WebSocketUpstream.js';

/** What the subgraphs of one generation need for subscriptions. */
export interface SubscriptionOptions {
  readonly settings: SubscriptionSettings;
  readonly callbacks: Callbacks;
  /** Copies a value that a hook has written. @throws if it is not JSON. */
  readonly readHookValue: (value: unknown) => Json;
}

/** The subgraph that is subscribed to. */
export interface Target extends SubscriptionOptions {
  readonly name: string;
  readonly endpoint: Endpoint;
  readonly connection: ConnectionSettings;
  readonly signer: AwsSigner | undefined;
  readonly socketOptions: SocketOptions;
  readonly proxyOf: (server: Endpoint) => Endpoint | undefined;
  readonly timeoutMs: number;
  readonly maxMessageBytes: number;
  readonly events: Events;
  readonly interceptor: CallInterceptor | undefined;
  /** Makes an HTTP call. It rejects with a `SubgraphFailure`, or with a hook's `RequestError`. */
  readonly post: (call: SubgraphCall, body: string) => Promise<RawReply>;
}

/** This is Apollo Router's key, so that code written for its context carries over. */
const CONNECTION_PARAMS_KEY = 'apollo.subscription.custom_connection_params';

/** `Channel.subscribe` for a subgraph server. As in Apollo Router, a WebSocket wins over callbacks. */
export function describeUpstream(
  target: Target,
  context: RequestContext,
  headers: Readonly<Record<string, string>>,
  request: SubgraphRequest,
): Upstream | undefined {
  const { name, settings, events, endpoint } = target;
  const { authorization } = endpoint;
  if (!settings.enabled) return undefined;
  const identify = (mode: unknown): Identity => identityOf(target, context, headers, request, mode);
  const sent = { ...(authorization && { authorization }), ...headers };
  const opening = new Opening(name, events, context, sent);

  const webSocket = settings.webSockets.byName.get(name) ?? settings.webSockets.all;
  if (webSocket) {
    let connectionParams: Json;
    try {
      connectionParams = target.readHookValue(context.values?.get(CONNECTION_PARAMS_KEY));
    } catch {
      return failing(name, `The value "${CONNECTION_PARAMS_KEY}" cannot be written as JSON.`);
    }
    const identity = identify([
      webSocket,
      settings.reconnect,
      target.maxMessageBytes,
      connectionParams,
    ]);
    return new WebSocketUpstream(identity, target, opening, request, webSocket, connectionParams);
  }

  const { callback } = settings;
  if (!callback || (callback.subgraphs.length > 0 && !callback.subgraphs.includes(name)))
    return undefined;
  const identity = identify([callback.publicUrl, callback.heartbeatMs]);
  return new CallbackUpstream(identity, target, opening, request, callback);
}

export type Identity = Pick<Upstream, 'key' | 'isShared'>;

function identityOf(
  { name, endpoint, connection, settings: { deduplication } }: Target,
  { caller }: RequestContext,
  headers: Readonly<Record<string, string>>,
  { query, operationName, variables, extensions }: SubgraphRequest,
  mode: unknown,
): Identity {
  const { enabled, ignoredHeaders, ignoresCaller } =
    deduplication.byName.get(name) ?? deduplication.all;
  const telling = Object.keys(headers)
    .filter((header) => !isTracing(header) && !ignoredHeaders.includes(header))
    .sort()
    .map((header) => [header, headers[header]]);
  const { authenticated, admin, role, session, claims } = caller;
  const parts = [
    [name, endpoint, connection.tls, mode],
    [query, operationName, variables ?? {}, extensions],
    // Once a reload stops ignoring a header, a caller without it must not join one who had sent it.
    [telling, ignoredHeaders.toSorted()],
    ignoresCaller ? null : [authenticated, admin, role, session, claims],
  ];
  return { key: hash('sha256', JSON.stringify(parts), 'base64url'), isShared: enabled };
}

function failing(subgraph: string, message: string): Upstream {
  return {
    key: message,
    isShared: false,
    open(observer, signal) {
      if (!signal.aborted) observer.end([gatewayError(subgraph, 'INTERNAL_SERVER_ERROR', message)]);
      return Promise.resolve();
    },
  };
}
