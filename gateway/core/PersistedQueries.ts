import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Settings } from '../config/Settings.js';
import { RequestError } from '../request/RequestError.js';
import type { Parameters } from './readParameters.js';

/** This limits the total length of all kept queries, however few they are. */
const MAX_CHARACTERS = 16_000_000;

type Texts = LRUCache<string, string>;

/** The texts of persisted queries, by hash. They outlive a reload. */
export class QueryTexts {
  #texts: Texts | undefined;

  /** Returns nothing while persisted queries are off. */
  bounded({ enabled, maxEntries }: Settings['apq']): Texts | undefined {
    if (!enabled) return undefined;
    if (this.#texts?.max === maxEntries) return this.#texts;
    const texts: Texts = new LRUCache({
      max: maxEntries,
      maxSize: MAX_CHARACTERS,
      sizeCalculation: (query) => query.length,
    });
    if (this.#texts) texts.load(this.#texts.dump());
    return (this.#texts = texts);
  }
}

/**
 * Apollo's automatic persisted queries. Each process keeps its own, since a client that reaches a
 * process without its query only has to send the text again.
 */
export class PersistedQueries {
  readonly #queries: Texts | undefined;

  constructor(texts: Texts | undefined) {
    this.#queries = texts;
  }

  /** Fills in the queries that are known. It refuses nothing, as the caller is not authenticated yet. */
  recall(sent: Parameters | Parameters[]): void {
    if (Array.isArray(sent)) for (const parameters of sent) this.recall(parameters);
    else if (sent.hash !== undefined) sent.query ??= this.#queries?.get(sent.hash);
  }

  /** The query to run, remembered if it came with its hash. @throws RequestError */
  settle({ query, hash }: Parameters): string {
    // Clients recognise these two errors by their messages, and some look for them only in a 200.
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
