import type { Configuration } from '../../config/loadSettings.js';
import type { Urls } from '../Service.js';

/** Set in the environment of each worker. */
export const WORKER_VARIABLE = 'LARDER_WORKER';

/**
 * From the primary. It sends what it has read and checked, not paths, so that all workers serve
 * the same, even one that starts while a broken file is on disk.
 */
export type Order =
  | { readonly order: 'begin'; readonly file: Configuration['file'] }
  | { readonly order: 'serve'; readonly file: Configuration['file']; readonly sdl: string };

/** From a worker: once when it can take orders, and then once for each. */
export type Report =
  | { readonly report: 'done'; readonly urls?: Urls | undefined }
  | { readonly report: 'failed'; readonly message: string };

/** Telemetry's messages use the same channel. */
export function isOrder(message: unknown): message is Order {
  return typeof message === 'object' && message !== null && 'order' in message;
}

export function isReport(message: unknown): message is Report {
  return typeof message === 'object' && message !== null && 'report' in message;
}
