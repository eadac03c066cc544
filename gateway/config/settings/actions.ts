import type { RedisSettings } from './cache.js';

export interface ActionsSettings {
  /** The text of the file that `actions.sdl` names. */
  readonly sdl: string;
  /** That file's path, for messages. */
  readonly sdlPath: string;
  /** By the name of the `Query` or `Mutation` field. */
  readonly handlers: ReadonlyMap<string, ActionHandler>;
  /** `actions.async`. */
  readonly jobs: JobSettings;
}

export interface ActionHandler {
  readonly url: string;
  readonly kind: 'synchronous' | 'asynchronous';
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string>>;
  readonly forwardsClientHeaders: boolean;
  readonly timeoutMs: number;
  /** Absent for all roles. */
  readonly roles?: readonly string[];
}

export interface JobSettings {
  readonly resultTtlMs: number;
  /** Deliveries after the first. */
  readonly retries: number;
  /** Before the first retry. It doubles each time, up to `maxRetryDelayMs`. */
  readonly retryDelayMs: number;
  readonly maxRetryDelayMs: number;
  /** How many jobs one instance delivers at a time. */
  readonly concurrency: number;
  /** Their own, or else that of the cache's `all`. Absent for a queue in memory. */
  readonly redis?: RedisSettings;
}
