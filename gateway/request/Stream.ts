import type { GraphQLFormattedError } from 'graphql';

/** The formats of incremental delivery, by their names in `Accept`. */
export type DeferFormat = '20220824' | 'v0.2';

export type StreamTransport = 'multipart' | 'sse' | 'websocket';

/** What a client can receive beside a single payload. Its transport works that out. */
export interface Delivery {
  /** With `whole`, `@defer` is ignored. If it is absent, an operation with `@defer` is refused. */
  readonly defer: DeferFormat | 'whole' | undefined;
  /** What would carry a subscription or a live query. If it is absent, those are refused. */
  readonly stream: StreamTransport | undefined;
}

export const SINGLE_PAYLOAD: Delivery = { defer: undefined, stream: undefined };

/** The payloads of a subscription or a live query. It stops by itself when its exchange ends. */
export interface Stream {
  /** Call it once. The sink may be called before this returns. */
  start(sink: Sink): void;
}

/** Takes a stream's payloads to the client. Neither method throws. */
export interface Sink {
  /** @param payload A GraphQL response as JSON, on one line. Many clients may get the same string. */
  next(payload: string): void;
  /** The last call. With errors, the stream has failed. */
  end(errors?: readonly GraphQLFormattedError[]): void;
}
