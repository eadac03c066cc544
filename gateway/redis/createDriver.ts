import { Cluster, Redis, type RedisOptions } from 'ioredis';
import type { RedisSettings } from '../config/Settings.js';
import { tlsOptions } from './tlsOptions.js';

export const CONNECT_TIMEOUT_MS = 3000;
export const MAX_RETRY_DELAY_MS = 500;
const SILENCE_MARGIN_MS = 3000;
const SLOTS_REFRESH_INTERVAL_MS = 5000;

/** The ioredis object behind a `Connection`. */
export type Driver = Redis | Cluster;

/**
 * Connects to any topology, reconnects for ever, and neither queues nor resends. Commands must not
 * block on the server, because a connection that owes a reply for seconds is taken for dead and
 * replaced.
 */
export function createDriver(settings: RedisSettings): Driver {
  if (settings.topology === 'cluster') return createCluster(settings);
  const { nodes, sentinel } = settings;
  const primary = {
    ...serverOptions(settings),
    enableOfflineQueue: false,
    retryStrategy: retryDelayMs,
    // A primary that was demoted keeps its connections open, so only this error reveals it.
    reconnectOnError: (error: Error) => error.message.includes('READONLY'),
  };
  if (settings.topology === 'single') {
    return new Redis({ ...primary, ...nodes[0], tls: tlsOptions(settings, nodes[0]?.host) });
  }
  const tls = tlsOptions(settings);
  return new Redis({
    ...primary,
    tls,
    sentinels: nodes.map((node) => ({ ...node })),
    name: sentinel?.name,
    sentinelUsername: sentinel?.username,
    sentinelPassword: sentinel?.password,
    sentinelTLS: tls,
    enableTLSForSentinelMode: tls !== undefined,
    sentinelRetryStrategy: retryDelayMs,
    sentinelCommandTimeout: CONNECT_TIMEOUT_MS,
    failoverDetector: true,
  });
}

/** Connects to one node of a cluster, and to the one that `pickNode` names after each failure. */
export function createNodeDriver(
  settings: RedisSettings,
  pickNode: () => RedisSettings['nodes'][number] | undefined,
): Driver {
  const target = (): Pick<RedisOptions, 'host' | 'port' | 'tls'> => {
    const node = pickNode();
    return { ...node, tls: tlsOptions(settings, node?.host) };
  };
  const redis = new Redis({
    ...serverOptions(settings),
    ...target(),
    enableOfflineQueue: false,
    retryStrategy: retryDelayMs,
  });
  return redis.on('reconnecting', () => Object.assign(redis.options, target()));
}

function createCluster(settings: RedisSettings): Cluster {
  const cluster = new Cluster([...settings.nodes], {
    redisOptions: { ...serverOptions(settings), tls: tlsOptions(settings) },
    enableOfflineQueue: false,
    clusterRetryStrategy: retryDelayMs,
    slotsRefreshInterval: SLOTS_REFRESH_INTERVAL_MS,
    maxRedirections: 3,
    // Certificates name hosts, so the seeds must not be turned into addresses first.
    ...(settings.tls && { dnsLookup: (host, done) => done(null, host) }),
  });
  // A node is announced before it is first dialled, which is the time to give it a server name.
  cluster.on('+node', ({ options }: Redis) => {
    options.tls = tlsOptions(settings, options.host);
  });
  keepCauseOfFailure(cluster);
  return cluster;
}

/**
 * ioredis reads the slots on a duplicate of a node's connection and drops that duplicate's errors,
 * so a rejected certificate would be reported only as "Connection is closed."
 */
function keepCauseOfFailure(cluster: Cluster): void {
  let cause: Error | undefined;
  cluster.on('+node', (node: Redis) => {
    const duplicate = node.duplicate.bind(node);
    node.duplicate = (options?: RedisOptions) => {
      cause = undefined;
      return duplicate(options).on('error', (error) => (cause = error));
    };
  });
  cluster.on('error', (error: Error) => {
    if (cause && 'lastNodeError' in error) error.lastNodeError = cause;
  });
}

function serverOptions(settings: RedisSettings): Omit<RedisOptions, 'replyMapping'> {
  const longestTimeoutMs = Math.max(
    settings.fetchTimeoutMs,
    settings.insertTimeoutMs,
    settings.invalidateTimeoutMs,
    settings.maintenanceTimeoutMs,
  );
  return {
    username: settings.username,
    password: settings.password,
    protocol: 2,
    connectionName: 'larder',
    disableClientInfo: true,
    // `checkServer` runs instead. It selects the database too, so nothing may subscribe before it.
    enableReadyCheck: false,
    autoResubscribe: false,
    connectTimeout: CONNECT_TIMEOUT_MS,
    disconnectTimeout: 100,
    socketTimeout: longestTimeoutMs + SILENCE_MARGIN_MS,
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
  };
}

function retryDelayMs(attempt: number): number {
  return Math.min(attempt * 50, MAX_RETRY_DELAY_MS);
}
