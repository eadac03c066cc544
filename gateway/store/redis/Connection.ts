import type { ScriptKeys } from './Keyspace.js';
import type { Script } from './lua/Script.js';

export type ScriptArguments = readonly (string | number)[];

/** All that the protocol asks of Redis. It assumes no order among calls, and no reply. */
export interface Connection {
  /** Resolves when the first attempt to connect has ended, however it ended. */
  readonly attempted: Promise<void>;
  run(script: Script, keys: ScriptKeys, args: ScriptArguments): Promise<unknown>;
  /** Messages may be lost. */
  subscribe(channel: string, onMessage: () => void): void;
  close(): void;
}
