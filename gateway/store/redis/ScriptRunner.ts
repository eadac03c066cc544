import type { RedisSettings } from '../../config/Settings.js';
import type { Script, ScriptArguments } from '../../redis/Script.js';
import { withTimeout } from '../../redis/withTimeout.js';
import type { Connection } from './Connection.js';
import { Keyspace, type ScriptKeys, type Shard } from './Keyspace.js';

type Purpose = 'fetch' | 'insert' | 'invalidate' | 'maintenance';

/** Runs scripts on the log or on a shard, each under the timeout of its purpose. */
export class ScriptRunner {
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

  onLog<Reply>(purpose: Purpose, script: Script, args: ScriptArguments): Promise<Reply> {
    return this.#run(purpose, script, this.keyspace.log, args);
  }

  onShard<Reply>(
    shard: Shard,
    purpose: Purpose,
    script: Script,
    args: ScriptArguments,
  ): Promise<Reply> {
    const keepsEntries = Number(this.settings.keepsEntriesAfterFailover);
    return this.#run(purpose, script, shard.keys, [keepsEntries, ...args]);
  }

  async #run<Reply>(
    purpose: Purpose,
    script: Script,
    keys: ScriptKeys,
    args: ScriptArguments,
  ): Promise<Reply> {
    const timeoutMs = this.settings[`${purpose}TimeoutMs`];
    try {
      return (await withTimeout(this.#connection.run(script, keys, args), timeoutMs)) as Reply;
    } catch (error) {
      this.#onFailure();
      throw error;
    }
  }
}
