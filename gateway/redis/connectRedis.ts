import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { Cluster, Redis } from 'ioredis';
import type { RedisSettings } from '../config/Settings.js';

const CONNECT_TIMEOUT_MS = 3000;
const MAX_RETRY_DELAY_MS = 500;
const SILENCE_MARGIN_MS = 3000;
const SLOTS_REFRESH_INTERVAL_MS = 5000;

export type RedisConnection = Redis | Cluster;

/**
 * Opens a connection, to any topology, that reconnects for ever and neither queues nor resends.
 * Commands must not block on the server, because a connection that owes a reply for seconds is
 * taken for dead and replaced.
 */
export function connectRedis(settings: RedisSettings): RedisConnection {
  const connection = createConnection(settings);
  // Failures reach callers through their commands. With no listener ioredis would print each one.
  connection.on('error', () => undefined);
  return connection;
}

/** Resolves when a new connection's first attempt has ended, whether or not it succeeded. */
export function firstAttempt(connection: RedisConnection): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, CONNECT_TIMEOUT_MS).unref();
    for (const event of ['ready', 'error', 'close', 'end']) {
      connection.once(event, () => {
        clearTimeout(timer);
        resolve();
      });
    }
  });
}

function createConnection(settings: RedisSettings): RedisConnection {
  const { nodes, sentinel } = settings;
  const tls = tlsOptions(settings);
  const longestTimeoutMs = Math.max(
    settings.fetchTimeoutMs,
    settings.insertTimeoutMs,
    settings.invalidateTimeoutMs,
    settings.maintenanceTimeoutMs,
  );
  const connection = {
    username: settings.username,
    password: settings.password,
    tls,
    protocol: 2,
    connectionName: 'larder',
    disableClientInfo: true,
    connectTimeout: CONNECT_TIMEOUT_MS,
    disconnectTimeout: 100,
    socketTimeout: longestTimeoutMs + SILENCE_MARGIN_MS,
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
  } as const;

  if (settings.topology === 'cluster') {
    return new Cluster([...nodes], {
      redisOptions: connection,
      enableOfflineQueue: false,
      clusterRetryStrategy: retryDelayMs,
      slotsRefreshInterval: SLOTS_REFRESH_INTERVAL_MS,
      maxRedirections: 3,
      // Certificates name hosts, so the seeds must not be turned into addresses first.
      ...(tls && { dnsLookup: (host, done) => done(null, host) }),
    });
  }

  const primary = {
    ...connection,
    db: settings.database,
    enableOfflineQueue: false,
    retryStrategy: retryDelayMs,
    // A primary that was demoted keeps its connections open, so only this error reveals it.
    reconnectOnError: (error: Error) => error.message.includes('READONLY'),
  };
  if (settings.topology === 'single') return new Redis({ ...primary, ...nodes[0] });
  return new Redis({
    ...primary,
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

function tlsOptions({ tls, topology, nodes }: RedisSettings): ConnectionOptions | undefined {
  const host = nodes[0]?.host;
  // Hosted services route by the server name, which Node does not send unless told to.
  const sendsName = topology === 'single' && host !== undefined && isIP(host) === 0;
  return tls && { ...tls, ...(sendsName && { servername: host }) };
}

function retryDelayMs(attempt: number): number {
  return Math.min(attempt * 50, MAX_RETRY_DELAY_MS);
}
