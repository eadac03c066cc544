import type { Events } from '../events/Events.js';
import type { ReportedExchange, Route } from './Route.js';

/** Emits the start of an exchange now, and its end when the response closes, if anything listens. */
export function reportExchange(
  { emit }: Events,
  exchange: ReportedExchange,
  route: Route['kind'],
): void {
  const startMs = performance.now();
  emit.exchangeStart?.({ exchange, route });
  // This is asked after the start, at which an app's SDK may just have been found.
  if (!emit.exchangeEnd) return;
  exchange.onEnd(() => {
    const { status, bytesIn, bytesOut } = exchange.summarise();
    const durationMs = performance.now() - startMs;
    emit.exchangeEnd?.({ exchange, route, status, bytesIn, bytesOut, durationMs });
  });
}
