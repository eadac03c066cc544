import type { Log } from '../events/Log.js';
import type { Exchange } from '../request/RequestContext.js';
import { internalError, RequestError } from '../request/RequestError.js';

/** Anything but a `RequestError` is a fault of Larder's: it is logged, and the client gets a 500. */
export function asRefusal(error: unknown, exchange: Exchange, log: Log): RequestError {
  if (error instanceof RequestError) return error;
  log.error('http-log', {
    message: 'A request failed unexpectedly.',
    request_id: exchange.id,
    error: error instanceof Error ? error.stack : String(error),
  });
  return internalError();
}
