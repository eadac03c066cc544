import type { Configuration } from '../../config/loadSettings.js';
import type { Urls } from '../Service.js';

/** Set in the environment of each worker. */
export const WORKER_VARIABLE = 'LARDER_WORKER';

/**
 * A message from the primary. It carries validated file contents, not paths, so that all workers
 * serve the same configuration, even one that starts while a broken file is on disk.
 */
export type Order =
  | { readonly order: 'begin'; readonly file: Configuration['file'] }
  | {
      readonly order: 'serve';
      readonly file: Configuration['file'];
      readonly sdl: string;
      readonly persistedOperations: Configuration['persistedOperations'];
    };

/** A message from a worker, sent once when it can take orders and then once for each order. */
export type Report =
  | { readonly report: 'done'; readonly urls?: Urls | undefined }
  | { readonly report: 'failed'; readonly message: string };

/** Messages must be told apart, because telemetry uses the same IPC channel. */
export function isOrder(message: unknown): message is Order {
  return typeof message === 'object' && message !== null && 'order' in message;
}

export function isReport(message: unknown): message is Report {
  return typeof message === 'object' && message !== null && 'report' in message;
}
