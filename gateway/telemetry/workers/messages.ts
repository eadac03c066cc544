/** A worker sends this to the primary, which asks every worker, the sender included. */
export interface WorkerQuery {
  readonly topic: string;
  readonly argument?: number | undefined;
  /** True if the last reply of a worker counts when that worker has exited or does not reply. */
  readonly keepsLastReply: boolean;
}

export interface WorkerReply<T = unknown> {
  readonly value: T;
  readonly hasExited: boolean;
}

export type Message = { readonly id: number } & (
  | { readonly telemetry: 'gather' | 'ask'; readonly query: WorkerQuery }
  | { readonly telemetry: 'reply'; readonly value: unknown }
  | { readonly telemetry: 'gathered'; readonly replies: readonly WorkerReply[] }
);

/** The primary waits this long for a busy worker. */
export const REPLY_TIMEOUT_MS = 2000;

export function isMessage(message: unknown): message is Message {
  return typeof message === 'object' && message !== null && 'telemetry' in message;
}

/** Without this callback, `send` emits an error event when its peer has just exited. */
export function ignoreFailure(): void {
  return undefined;
}
