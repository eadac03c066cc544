import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Settings } from '../../config/Settings.js';
import { RequestError } from '../../request/RequestError.js';
import type { Context } from '../Context.js';
import type { Parameters } from '../readParameters.js';
import type { OperationResult } from '../response.js';
import type { Manifest } from './Manifest.js';

/** This limits the total length of all kept queries, however few they are. */
const MAX_CHARACTERS = 16_000_000;

type Texts = LRUCache<string, string>;

/** The texts of automatic persisted queries, by hash. They outlive a reload. */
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
 * Finds the text for a request's `sha256Hash`: in the manifests, and then among Apollo's automatic
 * persisted queries. Each process keeps its own of those, since a client that reaches a process
 * without its query only has to send the text again.
 */
export class PersistedQueries {
  readonly #queries: Texts | undefined;
  readonly #manifest: Manifest | undefined;

  constructor(texts: Texts | undefined, manifest?: Manifest) {
    this.#queries = texts;
    this.#manifest = manifest;
  }

  /** Fills in the queries that are known. It refuses nothing, as the caller is not authenticated yet. */
  recall(sent: Parameters | Parameters[], context: Context): void {
    if (Array.isArray(sent)) for (const parameters of sent) this.recall(parameters, context);
    else if (sent.hash !== undefined && (sent.query === undefined || sent.isListed)) {
      const listed = this.#manifest?.bodyOf(sent.hash, context);
      sent.isListed = listed !== undefined;
      sent.query = listed ?? this.#queries?.get(sent.hash.toLowerCase());
    }
  }

  /** Keeps a cache downstream from answering one client's id with the operation of another's. */
  withVary(result: OperationResult, { hash }: Parameters): OperationResult {
    if (hash === undefined || !this.#manifest?.dependsOnClient(hash)) return result;
    const vary = [...new Set([...result.freshness.vary, this.#manifest.clientNameHeader])];
    return { ...result, freshness: { ...result.freshness, vary } };
  }

  /** The query to run, remembered if it came with its hash. @throws RequestError */
  settle(sent: Parameters): string {
    const { query, hash: id } = sent;
    if (query !== undefined && (id === undefined || sent.isListed)) return query;
    if (this.#manifest && !this.#queries) throw unlistedRefusal(sent);
    const hash = id?.toLowerCase();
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

/** Without automatic persisted queries, an id can only be one of a manifest, and comes with no text. */
function unlistedRefusal({ query, hash = '', operationName }: Parameters): RequestError {
  if (query !== undefined) {
    const message = 'Send either the id of a persisted query or a "query", and not both.';
    return RequestError.of(400, 'CANNOT_SEND_PQ_ID_AND_BODY', message);
  }
  const message = `No persisted query has the id "${hash.slice(0, 200)}".`;
  const named = operationName !== undefined && { operation_name: operationName };
  return new RequestError(404, [
    { message, extensions: { code: 'PERSISTED_QUERY_NOT_IN_LIST', ...named } },
  ]);
}
