import { maxHeaderSize } from 'node:http';
import type { Readable } from 'node:stream';

/** Node's own 16 KB is less than a few large cookies or a long list of cache tags. */
export const MAX_REPLY_HEADER_BYTES = Math.max(64 * 1024, maxHeaderSize);

/** One request, whose reply is read whole. No redirect is followed. */
export interface HttpRequest {
  /** POST, unless it says otherwise. */
  readonly method?: 'GET' | 'POST';
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: string | Buffer | Readable | undefined;
  readonly timeoutMs: number;
  /** Aborting it has the effect of the time-out. */
  readonly signal?: AbortSignal | undefined;
  /** This bounds the reply both as it arrives and once it is decompressed. */
  readonly maxReplyBytes: number;
  /** Gets the status when it arrives, for a caller who needs it even if the body then fails. */
  readonly onStatus?: (status: number) => void;
  /** True if it changes nothing, so that it is sent again when a reused connection proves closed. */
  readonly isRepeatable?: boolean | undefined;
}

export interface ReplyHead {
  readonly status: number;
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
}

export interface RawReply extends ReplyHead {
  readonly body: Buffer;
}

/** Calls `giveUp` at the time-out or when the signal is aborted. Returns the function that stops this. */
export function watchTime({ timeoutMs, signal }: HttpRequest, giveUp: () => void): () => void {
  const timer = setTimeout(giveUp, signal?.aborted ? 0 : timeoutMs);
  signal?.addEventListener('abort', giveUp);
  return () => {
    clearTimeout(timer);
    signal?.removeEventListener('abort', giveUp);
  };
}

export class TimedOut extends Error {
  override readonly message = 'the call timed out';
}

export class TooLarge extends Error {
  /** @param head Present if the body is that of a reply. */
  constructor(readonly head?: ReplyHead) {
    super();
  }
}

/** The reply has an unknown encoding, or a body that is not in its encoding. */
export class Undecodable extends Error {
  readonly code = 'ERR_BROKEN_ENCODING';

  constructor(readonly reply: RawReply) {
    super('the reply could not be decompressed');
  }
}

/** A connection that had been used before was closed with no answer. `code` is that of the cause. */
export class StaleConnection extends Error {
  readonly code: string;

  constructor(cause: NodeJS.ErrnoException) {
    super(cause.message, { cause });
    this.code = cause.code ?? cause.name;
  }
}

export function errorWithCode(code: string, message: string): NodeJS.ErrnoException {
  return Object.assign(new Error(message), { code });
}
