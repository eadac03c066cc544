import type { Log } from '../events/Log.js';

/** A fault that escapes one request or timer must not take every other request with it. */
export function surviveErrors(log: Log): void {
  const report = (error: unknown): void => {
    const detail = error instanceof Error ? error.stack : String(error);
    log.error('startup', { message: 'An unexpected error was caught.', error: detail });
  };
  process.on('uncaughtException', report).on('unhandledRejection', report);
}
