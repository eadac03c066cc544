import type { GraphQLFormattedError } from 'graphql';

/** A refusal: nothing was executed, and the client gets `{ errors }` with no `data`. */
export class RequestError extends Error {
  constructor(
    /** `graphql` is a fault in the document or its variables, whose status the media type decides. */
    readonly status: number | 'graphql',
    readonly errors: readonly GraphQLFormattedError[],
    readonly headers: Readonly<Record<string, string>> = {},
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

/** What a client is told of a fault whose detail is only for the log. */
export function internalError(): RequestError {
  return RequestError.of(500, 'INTERNAL_SERVER_ERROR', 'An internal error occurred.');
}
