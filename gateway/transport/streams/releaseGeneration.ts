import type { Generation } from '../../core/Generation.js';
import type { ReportedExchange } from '../../http/Route.js';

/**
 * Counts an exchange that has become a stream with the runtime, and no longer with its generation. A
 * reload can then close that generation at once, while a shutdown still waits for the last bytes.
 */
export function releaseGeneration(
  exchange: ReportedExchange,
  { inFlight, runtime }: Generation,
): void {
  if (!exchange.offEnd(inFlight.end)) return;
  runtime.streamExchanges.begin();
  exchange.onEnd(runtime.streamExchanges.end);
  inFlight.end();
}
