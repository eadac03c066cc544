import { randomInt } from 'node:crypto';
import type { RedisSettings } from '../config/Settings.js';
import { Connection } from './Connection.js';
import type { ConnectionPool } from './ConnectionPool.js';
import { createDriver, createNodeDriver, type Driver } from './createDriver.js';

const PING_INTERVAL_MS = 5000;

export interface ChannelListener {
  readonly onMessage: () => void;
  /** Gets the server's error if it declines, as it does for a user with no right to the channel. */
  readonly onRefusal: (reason: string) => void;
}

/** A connection that listens to one channel, and subscribes again whenever it reconnects. */
export class Subscription {
  readonly attempted: Promise<void>;
  readonly #connection: Connection;
  readonly #pingTimer: NodeJS.Timeout;

  constructor(
    settings: RedisSettings,
    pool: ConnectionPool,
    channel: string,
    { onMessage, onRefusal }: ChannelListener,
  ) {
    const driver = createListeningDriver(settings, pool);
    const connection = new Connection(driver, settings);
    driver.on('message', onMessage);
    connection.on('ready', () => {
      driver.subscribe(channel).catch((error: unknown) => {
        // Any other failure is that of the connection, which is made again.
        if (error instanceof Error && error.name === 'ReplyError') onRefusal(error.message);
      });
    });
    // A server that vanishes closes no socket, so only an unanswered command reveals it.
    this.#pingTimer = setInterval(() => {
      if (connection.isReady) driver.ping().catch(() => undefined);
    }, PING_INTERVAL_MS).unref();
    this.#connection = connection;
    this.attempted = connection.attempted;
  }

  close(): void {
    clearInterval(this.#pingTimer);
    this.#connection.close();
  }
}

/**
 * Every node of a cluster gets every message, so any one will do. The subscriber of an ioredis
 * cluster is not used, because it always runs `INFO`.
 */
function createListeningDriver(settings: RedisSettings, pool: ConnectionPool): Driver {
  if (settings.topology !== 'cluster') return createDriver(settings);
  return createNodeDriver(settings, () => {
    const { clusterNodes } = pool;
    const nodes = clusterNodes.length > 0 ? clusterNodes : settings.nodes;
    return nodes[randomInt(nodes.length)];
  });
}
