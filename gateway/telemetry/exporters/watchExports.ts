import { ExportResultCode, type ExportResult } from '@opentelemetry/core';
import type { Log } from '../../events/Log.js';

/**
 * Returns a function that tells whether an export succeeded. It logs only when a collector is lost
 * and when it is back, so that an outage does not flood the log.
 */
export function watchExports(
  signal: 'metrics' | 'spans',
  endpoint: string,
  log: Log,
): (result: ExportResult) => boolean {
  // Only the host is logged, because the rest of the URL may hold a token.
  const { host } = new URL(endpoint);
  let wasAccepted = true;
  return ({ code, error }) => {
    const isAccepted = code === ExportResultCode.SUCCESS;
    if (isAccepted && !wasAccepted) {
      log.warn('telemetry-log', { message: `The collector at ${host} takes ${signal} again.` });
    } else if (!isAccepted && wasAccepted) {
      const message = `The collector at ${host} does not take ${signal}. Requests are not affected.`;
      log.warn('telemetry-log', { message, cause: error?.message });
    }
    wasAccepted = isAccepted;
    return isAccepted;
  };
}
