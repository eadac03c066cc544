import type { z } from 'zod';
import { listOf, mapOf, section, type SettingsOf } from '../schema/collections.js';
import { address, headerName, httpUrl, urlPath } from '../schema/network.js';
import { delay, delayOrSwitch, positiveSize } from '../schema/quantities.js';
import { flag, oneOf, text, wholeNumber } from '../schema/scalars.js';

const HEARTBEAT_MS = 5000;

/** Apollo Router's names are crossed: each is the other's subprotocol. */
const SUBPROTOCOLS = {
  graphql_ws: 'graphql-transport-ws',
  graphql_transport_ws: 'graphql-ws',
} as const;

const webSocket = section({
  path: urlPath
    .optional()
    .describe("The path of the WebSocket. The default is that of the subgraph's URL."),
  protocol: oneOf('graphql_ws', 'graphql_transport_ws')
    .prefault('graphql_ws')
    .describe(
      'graphql_ws for the graphql-ws library; graphql_transport_ws for subscriptions-transport-ws.',
    ),
  heartbeat_interval: delayOrSwitch(HEARTBEAT_MS)
    .prefault('disabled')
    .describe('How often the subgraph is pinged: a duration, enabled (5s) or disabled.'),
}).transform(({ path, protocol, heartbeat_interval }) => ({
  path,
  subprotocol: SUBPROTOCOLS[protocol],
  /** Zero turns heartbeats off. */
  heartbeatMs: heartbeat_interval,
}));

const callback = section({
  public_url: httpUrl.describe(
    'The URL at which subgraphs reach the callback endpoint of this instance.',
  ),
  listen: address
    .optional()
    .describe('The address of the callback endpoint. By default it is served beside GraphQL.'),
  path: urlPath.prefault('/callback').describe('The path of the callback endpoint.'),
  heartbeat_interval: delayOrSwitch(HEARTBEAT_MS)
    .prefault('enabled')
    .describe('How often a subgraph must check in: a duration, enabled (5s) or disabled.'),
  subgraphs: listOf(text)
    .prefault([])
    .describe('The subgraphs that use callbacks. An empty list means all.'),
}).transform(({ public_url, listen, path, heartbeat_interval, subgraphs }) => ({
  publicUrl: public_url,
  listen,
  /** It has no slash at its end, so the root is empty. Each subscription's URL adds `/` and an id. */
  path: path.replace(/\/+$/, ''),
  /** Zero turns heartbeats off. */
  heartbeatMs: heartbeat_interval,
  subgraphs,
}));

const deduplicationKeys = {
  enabled: flag
    .optional()
    .describe('Lets identical requests share one subscription. Default: true.'),
  ignored_headers: listOf(headerName)
    .optional()
    .describe('Headers in which requests may differ and still share.'),
  ignore_auth_context: flag
    .optional()
    .describe(
      'Lets callers with different claims share, if the subgraph is sent the same. Default: false.',
    ),
};
const deduplicationBlock = section(deduplicationKeys);

function toDeduplication(given: z.output<typeof deduplicationBlock>) {
  return {
    enabled: given.enabled ?? true,
    ignoredHeaders: given.ignored_headers ?? [],
    ignoresCaller: given.ignore_auth_context ?? false,
  };
}

const deduplication = section({
  ...deduplicationKeys,
  all: deduplicationBlock.prefault({}).describe('The settings that every subgraph starts from.'),
  subgraphs: mapOf(deduplicationBlock).prefault({}).describe('Settings by subgraph name.'),
});

function toDeduplications(
  { all, subgraphs, ...older }: z.output<typeof deduplication>,
  enabled = true,
) {
  const base = { enabled, ...older, ...all };
  return {
    all: toDeduplication(base),
    byName: new Map(
      [...subgraphs].map(([name, own]) => [name, toDeduplication({ ...base, ...own })]),
    ),
  };
}

export const subscription = section({
  enabled: flag
    .optional()
    .describe(
      'Accepts subscriptions. It is true once a mode is set. false also refuses the subscriptions of actions.',
    ),
  mode: section({
    passthrough: section({
      all: webSocket.optional().describe('The WebSocket of every subgraph.'),
      subgraphs: mapOf(webSocket).prefault({}).describe('WebSockets by subgraph name.'),
    })
      .prefault({})
      .describe('Subscribes over a WebSocket. It wins where callback applies too.'),
    callback: callback.optional().describe('Has subgraphs post their events over HTTP.'),
  })
    .prefault({})
    .describe('How Larder subscribes to subgraphs.'),
  deduplication: deduplication
    .prefault({})
    .describe('Which clients share one subscription to a subgraph.'),
  enable_deduplication: flag.optional().describe('The older name of deduplication.enabled.'),
  max_opened_subscriptions: wholeNumber(0)
    .optional()
    .describe('The most subscriptions that one process serves at once. The default is no limit.'),
  queue_capacity: wholeNumber(1)
    .prefault(128)
    .describe('How many events may wait to be completed for a client. The oldest is dropped.'),
  max_lifetime: delay.optional().describe('Ends a subscription after this time.'),
  max_reconnect_attempts: wholeNumber(0)
    .prefault(0)
    .describe('How often a WebSocket to a subgraph is opened again after it breaks.'),
  reconnect_delay: delay.prefault('1s').describe('The wait before each such attempt.'),
  client_headers: listOf(headerName)
    .prefault([])
    .describe('Further headers that the connection_init payload of a WebSocket may supply.'),
  max_operations_per_socket: wholeNumber(1)
    .prefault(100)
    .describe("The most operations that one client's WebSocket may have under way."),
  max_buffer_size: positiveSize
    .prefault('4MB')
    .describe('A client of any stream is closed once it has left this much unread.'),
}).transform((given) => {
  const { passthrough, callback: byCallback } = given.mode;
  const hasMode = Boolean(passthrough.all ?? byCallback) || passthrough.subgraphs.size > 0;
  return {
    /** True if some subgraph can be subscribed to over the network. */
    enabled: given.enabled !== false && hasMode,
    /** True for `enabled: false`, which also refuses the subscriptions of asynchronous actions. */
    isTurnedOff: given.enabled === false,
    webSockets: { all: passthrough.all, byName: passthrough.subgraphs },
    callback: byCallback,
    /** Read it as `byName.get(name) ?? all`. */
    deduplication: toDeduplications(given.deduplication, given.enable_deduplication),
    maxOpen: given.max_opened_subscriptions,
    queueCapacity: given.queue_capacity,
    maxLifetimeMs: given.max_lifetime,
    reconnect: { maxAttempts: given.max_reconnect_attempts, delayMs: given.reconnect_delay },
    clientHeaders: given.client_headers,
    maxOperationsPerSocket: given.max_operations_per_socket,
    maxBufferBytes: given.max_buffer_size,
  };
});

export type SubscriptionSettings = SettingsOf<typeof subscription>;
export type WebSocketSettings = SettingsOf<typeof webSocket>;
export type CallbackSettings = SettingsOf<typeof callback>;

/** The keys that name a subgraph, to be checked against the supergraph. */
export function subscriptionKeyPathsOf(settings: SubscriptionSettings): string[][] {
  return [
    ...[...settings.webSockets.byName.keys()].map((name) => [
      'mode',
      'passthrough',
      'subgraphs',
      name,
    ]),
    ...(settings.callback?.subgraphs ?? []).map((name) => ['mode', 'callback', 'subgraphs', name]),
    ...[...settings.deduplication.byName.keys()].map((name) => [
      'deduplication',
      'subgraphs',
      name,
    ]),
  ].map((path) => ['subscription', ...path]);
}
