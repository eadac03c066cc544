import type { Readable } from 'node:stream';

/** One POST, whose reply is read whole. No redirect is followed. */
export interface Post {
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body: string | Buffer | Readable;
  readonly timeoutMs: number;
  /** Aborting it has the effect of the time-out. */
  readonly signal?: AbortSignal | undefined;
  /** This bounds the reply both as it arrives and once it is decompressed. */
  readonly maxReplyBytes: number;
  /** True if it changes nothing, so that it is sent again when a reused connection proves closed. */
  readonly isRepeatable?: boolean | undefined;
}

export interface RawReply {
  readonly status: number;
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  readonly body: Buffer;
}

/** Calls `giveUp` at the time-out or when the signal is aborted. Returns the function that stops this. */
export function watchTime({ timeoutMs, signal }: Post, giveUp: () => void): () => void {
  const timer = setTimeout(giveUp, signal?.aborted ? 0 : timeoutMs);
  signal?.addEventListener('abort', giveUp);
  return () => {
    clearTimeout(timer);
    signal?.removeEventListener('abort', giveUp);
  };
}

export class TimedOut extends Error {}
export class TooLarge extends Error {}

/** The reply has an unknown encoding, or a body that is not in its encoding. */
export class Undecodable extends Error {
  constructor(readonly reply: RawReply) {
    super('The reply could not be decompressed.');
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
