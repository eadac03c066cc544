/**
 * A change could not be confirmed because its store, usually Redis, is out of reach. Sending it again
 * is safe. A route lets this error through, and `asRefusal` answers it with a 503.
 */
export class StoreUnavailable extends Error {
  /** The `extensions.code` of the 503. */
  readonly code: string;

  constructor(message: string, options: ErrorOptions & { code?: string } = {}) {
    super(message, options);
    this.code = options.code ?? 'STORE_UNAVAILABLE';
  }
}
