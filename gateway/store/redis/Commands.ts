import type { RedisSettings } from '../../config/Settings.js';
import type { Script, ScriptArguments } from '../../redis/Script.js';
import { withTimeout } from '../../redis/withTimeout.js';
import type { Connection } from './Connection.js';
import { Keyspace } from './Keyspace.js';

export type Purpose = 'fetch' | 'insert' | 'invalidate' | 'maintenance';

/** Sends the store's commands, each under the timeout of its purpose. All keys lie in one slot. */
export class Commands {
  readonly keyspace: Keyspace;
  readonly #connection: Connection;
  readonly #onFailure: () => void;

  constructor(
    readonly settings: RedisSettings,
    connection: Connection,
    onFailure: () => void,
  ) {
    this.keyspace = new Keyspace(settings);
    this.#connection = connection;
    this.#onFailure = onFailure;
  }

  get(purpose: Purpose, keys: readonly string[]): Promise<(string | null)[]> {
    return this.#await(purpose, this.#connection.call('mget', ...keys));
  }

  run<Reply>(
    purpose: Purpose,
    script: Script,
    keys: readonly string[],
    args: ScriptArguments = [],
  ): Promise<Reply> {
    return this.#await(purpose, this.#connection.run(script, keys, args));
  }

  async #await<Reply>(purpose: Purpose, reply: Promise<unknown>): Promise<Reply> {
    try {
      return (await withTimeout(reply, this.settings[`${purpose}TimeoutMs`])) as Reply;
    } catch (error) {
      this.#onFailure();
      throw error;
    }
  }
}
