import type { Log } from '../events/Log.js';
import type { Exchange } from '../request/RequestContext.js';
import { internalError, RequestError } from '../request/RequestError.js';
import { StoreUnavailable } from '../request/StoreUnavailable.js';

/**
 * Turns whatever a route threw into its response. An unavailable store is a 503. Any other error that
 * is not a `RequestError` is a fault of Larder's: it is logged, and the client gets a 500.
 */
export function asRefusal(error: unknown, exchange: Exchange, log: Log | undefined): RequestError {
  const refusal = toRequestError(error, exchange, log);
  exchange.loggedRefusal ??= refusal;
  return refusal;
}

function toRequestError(error: unknown, exchange: Exchange, log: Log | undefined): RequestError {
  if (error instanceof RequestError) return error;
  if (error instanceof StoreUnavailable) {
    return RequestError.of(503, error.code, error.message, { 'retry-after': '1' });
  }
  log?.error('http-log', {
    message: 'A request failed unexpectedly.',
    request_id: exchange.id,
    error: error instanceof Error ? error.stack : String(error),
  });
  return internalError();
}
