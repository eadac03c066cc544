/** What a worker asks of all workers, itself included, through the primary. */
export interface Question {
  readonly topic: string;
  readonly argument?: number | undefined;
  /** A worker that is gone or silent is stood in for by its last answer. */
  readonly keepsAnswers: boolean;
}

export interface WorkerAnswer<T = unknown> {
  readonly value: T;
  readonly isGone: boolean;
}

export type Message = { readonly id: number } & (
  | { readonly telemetry: 'gather' | 'ask'; readonly question: Question }
  | { readonly telemetry: 'answer'; readonly value: unknown }
  | { readonly telemetry: 'gathered'; readonly answers: readonly WorkerAnswer[] }
);

/** How long the primary waits for a busy worker. */
export const ANSWER_TIMEOUT_MS = 2000;

export function isMessage(message: unknown): message is Message {
  return typeof message === 'object' && message !== null && 'telemetry' in message;
}

/** The callback of `send`, without which a peer that has just left would raise an error event. */
export function ignoreFailure(): void {
  return undefined;
}
