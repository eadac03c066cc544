import type { FetchError } from '../request/Fetcher.js';
import type { JsonObject } from '../request/json.js';

/** Why an action has no value. The message and extensions are fit for any client. */
export class ActionError extends Error {
  constructor(
    /**
     * - `refused`: the handler or Larder has decided against the call.
     * - `invalid`: the handler ran, but its output does not fit the schema.
     * - `declined`: the handler failed with a status below 500. A retry may succeed from here on.
     * - `status`: the handler answered with a 5xx.
     * - `connection`, `timeout`, `deadline`: the handler did not answer.
     */
    readonly reason:
      'refused' | 'invalid' | 'declined' | 'status' | 'connection' | 'timeout' | 'deadline',
    message: string,
    readonly extensions: JsonObject,
    /** These details are shown to the admin only, because they may quote the handler's response. */
    readonly internal?: JsonObject,
  ) {
    super(message);
  }

  get isTransient(): boolean {
    return this.reason !== 'refused' && this.reason !== 'invalid';
  }
}

export type StoredActionError = Pick<ActionError, 'message' | 'extensions' | 'internal'>;

export function formatActionError(
  { message, extensions, internal }: StoredActionError,
  reader: { readonly admin: boolean },
): Pick<FetchError, 'message' | 'extensions'> {
  return {
    message,
    extensions: reader.admin && internal ? { ...extensions, internal } : extensions,
  };
}
