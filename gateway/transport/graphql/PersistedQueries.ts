import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Settings } from '../../config/settings/Settings.js';
import { RequestError } from '../../request/RequestError.js';
import type { Parameters } from './readParameters.js';

/** Of all the queries together, however few they are. */
const MAX_CHARACTERS = 16_000_000;

/**
 * Apollo's automatic persisted queries. They are kept by each process: a client that meets one
 * without its query only sends the text once more.
 */
export class PersistedQueries {
  readonly #queries: LRUCache<string, string> | undefined;

  /** `previous` is the one that a reload replaces. */
  constructor({ enabled, maxEntries }: Settings['apq'], previous?: PersistedQueries) {
    if (!enabled) return;
    this.#queries = new LRUCache({
      max: maxEntries,
      maxSize: MAX_CHARACTERS,
      sizeCalculation: (query) => query.length,
    });
    const known = previous && previous.#queries;
    if (known) this.#queries.load(known.dump());
  }

  /** Fills in a known query. It refuses nothing, as the caller is not authenticated yet. */
  recall(parameters: Parameters): void {
    if (parameters.hash !== undefined) parameters.query ??= this.#queries?.get(parameters.hash);
  }

  /** The query to run, remembered if it came with its hash. @throws RequestError */
  settle({ query, hash }: Parameters): string {
    // Clients know these two by their messages, and some look for them only in a 200.
    if (query === undefined) {
      throw this.#queries
        ? RequestError.of(200, 'PERSISTED_QUERY_NOT_FOUND', 'PersistedQueryNotFound')
        : RequestError.of(200, 'PERSISTED_QUERY_NOT_SUPPORTED', 'PersistedQueryNotSupported');
    }
    if (hash === undefined || !this.#queries || this.#queries.get(hash) === query) return query;
    // Text with a lone surrogate hashes like other text, under whose hash it must not be kept.
    if (createHash('sha256').update(query).digest('hex') !== hash || /\p{Surrogate}/u.test(query)) {
      const message = 'The "sha256Hash" is not the hash of the query.';
      throw RequestError.of(400, 'PERSISTED_QUERY_HASH_MISMATCH', message);
    }
    this.#queries.set(hash, query);
    return query;
  }
}
