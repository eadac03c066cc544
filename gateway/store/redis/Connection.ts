import type { Script, ScriptArguments } from '../../redis/Script.js';
import type { ChannelListener } from '../../redis/Subscription.js';

/**
 * The part of a `RedisClient` that the store uses, which the simulation replaces. The store assumes
 * no order among calls, and does not count on a reply.
 */
export interface Connection {
  /** Resolves when the first attempt to connect has ended, however it ended. */
  readonly attempted: Promise<void>;
  call(command: string, ...args: ScriptArguments): Promise<unknown>;
  run(script: Script, keys: readonly string[], args: ScriptArguments): Promise<unknown>;
  /** Messages may be lost. */
  subscribe(channel: string, listener: ChannelListener): void;
  close(): void;
}
