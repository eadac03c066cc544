import type { JsonObject } from './json.js';

/**
 * The files of one request. A placeholder, which is a string, stands for each in the variables. The
 * files are still on their way, so each can be read once, and only in order.
 */
export interface Uploads {
  /** Returns the variables with a null for each file, and the paths of each file by its index. */
  extract(variables: JsonObject): { variables: JsonObject; paths: Map<number, string[]> };
  /**
   * Yields these files as they arrive. Earlier files are discarded, since their fetches have been
   * made or will not be. It and each file's content throw a `RequestError` for a fault of the client's.
   */
  take(indexes: readonly number[]): AsyncIterable<UploadedFile>;
  /** Discards whatever the client has yet to send. */
  close(): void;
}

export interface UploadedFile {
  /** Its position in the client's `map`. */
  readonly index: number;
  readonly filename: string;
  readonly contentType: string;
  readonly content: AsyncIterable<Buffer>;
}
