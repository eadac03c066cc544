import { EventEmitter } from 'node:events';
import { Redis } from 'ioredis';
import type { RedisSettings } from '../config/Settings.js';
import { checkServer } from './checkServer.js';
import { CONNECT_TIMEOUT_MS, MAX_RETRY_DELAY_MS, type Driver } from './createDriver.js';

/** One connection to Redis. Each time that it connects, it is ready only once `checkServer` passes. */
export class Connection extends EventEmitter<{ ready: []; failure: [error: Error] }> {
  /** Resolves when the first attempt has ended, whether or not it succeeded. */
  readonly attempted: Promise<void>;
  readonly #settings: RedisSettings;
  #hasPassedCheck = false;
  /** Counts the sockets that have closed, so that a check can tell that its own is gone. */
  #closures = 0;
  #retryTimer: NodeJS.Timeout | undefined;

  constructor(
    readonly driver: Driver,
    settings: RedisSettings,
  ) {
    super();
    this.#settings = settings;
    driver.on('error', (error: Error) => this.emit('failure', rootCause(error)));
    driver.on('ready', () => void this.#check());
    driver.on('close', () => {
      this.#hasPassedCheck = false;
      this.#closures++;
      clearTimeout(this.#retryTimer);
    });
    this.attempted = new Promise((resolve) => {
      const timer = setTimeout(resolve, CONNECT_TIMEOUT_MS).unref();
      const end = (): void => {
        clearTimeout(timer);
        resolve();
      };
      this.once('ready', end).once('failure', end);
      driver.once('close', end).once('end', end);
    });
  }

  get isReady(): boolean {
    return this.#hasPassedCheck && this.driver.status === 'ready';
  }

  close(): void {
    this.#closures++;
    clearTimeout(this.#retryTimer);
    this.driver.disconnect();
  }

  async #check(): Promise<void> {
    const closures = this.#closures;
    try {
      // A cluster has only database 0, and ioredis checks its state.
      if (this.driver instanceof Redis) await checkServer(this.driver, this.#settings);
    } catch (error) {
      if (closures !== this.#closures) return;
      this.emit('failure', error as Error);
      // ioredis takes this attempt for a success, so it would try again with hardly a pause.
      this.#retryTimer = setTimeout(() => this.driver.disconnect(true), MAX_RETRY_DELAY_MS).unref();
      return;
    }
    if (closures !== this.#closures) return;
    this.#hasPassedCheck = true;
    this.emit('ready');
  }
}

/** A cluster's error, and that of a host with several addresses, both keep their cause inside. */
function rootCause(error: Error): Error {
  if ('lastNodeError' in error && error.lastNodeError instanceof Error) {
    return rootCause(error.lastNodeError);
  }
  if (error instanceof AggregateError && error.errors[0] instanceof Error) {
    return rootCause(error.errors[0]);
  }
  return error;
}
