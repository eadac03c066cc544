import type { FetchError } from '../request/Fetcher.js';
import type { JsonObject } from '../request/json.js';

/** Why an action has no value. The message and extensions are fit for any client. */
export class ActionError extends Error {
  constructor(
    /**
     * `refused`: a decision, the handler's or Larder's. `invalid`: the handler has done its work, but
     * its reply is of no use. The rest are failures that may pass; `declined` is one whose status is
     * below 500, and `status` one of 500 or more.
     */
    readonly reason:
      'refused' | 'invalid' | 'declined' | 'status' | 'connection' | 'timeout' | 'deadline',
    message: string,
    readonly extensions: JsonObject,
    /** For the admin only. */
    readonly internal?: JsonObject,
  ) {
    super(message);
  }

  get mayPass(): boolean {
    return this.reason !== 'refused' && this.reason !== 'invalid';
  }
}

export type ActionErrorFacts = Pick<ActionError, 'message' | 'extensions' | 'internal'>;

export function formatActionError(
  { message, extensions, internal }: ActionErrorFacts,
  reader: { readonly admin: boolean },
): Pick<FetchError, 'message' | 'extensions'> {
  return {
    message,
    extensions: reader.admin && internal ? { ...extensions, internal } : extensions,
  };
}
