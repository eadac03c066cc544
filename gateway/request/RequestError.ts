import type { GraphQLFormattedError } from 'graphql';
import type { JsonObject } from './json.js';

/** A refusal: nothing was executed, and the client gets `{ errors }` with no `data`. */
export class RequestError extends Error {
  constructor(
    /**
     * An HTTP status, or `graphql` for an error in the document or its variables, whose status
     * depends on the response's media type.
     */
    readonly status: number | 'graphql',
    readonly errors: readonly GraphQLFormattedError[],
    readonly headers: Readonly<Record<string, string>> = {},
    readonly setCookies: readonly string[] = [],
    /** The whole response, if it is more than `{ errors }`, as one from a coprocessor may be. */
    readonly result?: JsonObject,
  ) {
    super(errors[0]?.message);
  }

  static of(
    status: number | 'graphql',
    code: string,
    message: string,
    headers?: Readonly<Record<string, string>>,
  ): RequestError {
    return new RequestError(status, [{ message, extensions: { code } }], headers);
  }
}

/** Returns the generic 500 for an error whose details belong only in the log. */
export function internalError(): RequestError {
  return RequestError.of(500, 'INTERNAL_SERVER_ERROR', 'An internal error occurred.');
}
