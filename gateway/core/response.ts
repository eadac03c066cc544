import type { Authentication } from '../access/Access.js';
import {
  type Freshness,
  freshnessHeaders,
  mergeFreshness,
  NOT_STORABLE,
} from '../cache/policy/Freshness.js';
import type { CacheSettings } from '../config/Settings.js';
import { stringifyExactJson } from '../request/exactJson.js';
import type { RequestError } from '../request/RequestError.js';
import type { Stream } from '../request/Stream.js';

type Headers = Readonly<Record<string, string>>;

/** What one operation produced: a single payload, or a first payload and a stream of further ones. */
export interface OperationResult {
  /** A GraphQL response as JSON. The memo gives the same buffer every time. */
  readonly body: string | Buffer;
  readonly subsequent?: AsyncIterable<string> | undefined;
  /** Present with `@defer`. It resolves when all the operation's work has ended, and never rejects. */
  readonly ended?: Promise<{ readonly hasErrors: boolean }>;
  /** Present for a subscription or a live query, whose `body` is then empty. */
  readonly stream?: Stream | undefined;
  readonly hasErrors: boolean;
  readonly freshness: Freshness;
  /** The response headers that `@cached` adds. */
  readonly headers?: Headers;
  /** Present if the operation was refused or ran out of time. */
  readonly refusal?: RequestError;
}

/** What a transport sends for one request, which may have been a batch. */
export interface GraphqlResponse extends Pick<OperationResult, 'body' | 'subsequent' | 'stream'> {
  /** `graphql` is a fault in the document or its variables, whose status the media type decides. */
  readonly status: number | 'graphql';
  /** Replaces a 200 under `application/graphql-response+json`, where that promises `data`. */
  readonly statusWithoutData?: number | undefined;
  /** By lower-case name. */
  readonly headers: Headers;
  readonly setCookies: readonly string[];
  /** True if a cache may keep it, so that a `GET` is worth an `ETag`. */
  readonly hasEtag: boolean;
}

const NO_COOKIES: readonly string[] = [];
const NO_STORE = { 'cache-control': 'no-store' };
/** A miss of a persisted query keeps its 200, which that protocol's clients expect. */
const STATUSES_WITHOUT_DATA = new Map<unknown, number>([
  ['time-limit-exceeded', 504],
  ['RESPONSE_TOO_LARGE', 400],
]);

export function refusalResult(refusal: RequestError): OperationResult {
  const body = stringifyExactJson(refusal.result ?? { errors: refusal.errors });
  return { body, hasErrors: true, freshness: NOT_STORABLE, refusal };
}

export function refusalResponse(refusal: RequestError, earlier = NO_COOKIES): GraphqlResponse {
  const { status, headers } = refusal;
  const setCookies = [...earlier, ...refusal.setCookies];
  const { body } = refusalResult(refusal);
  const statusWithoutData = STATUSES_WITHOUT_DATA.get(refusal.errors[0]?.extensions?.code);
  return {
    status,
    statusWithoutData,
    headers: { ...headers, ...NO_STORE },
    setCookies,
    body,
    hasEtag: false,
  };
}

/** `authentication` is absent if the request was refused before it was known. */
export function toResponse(
  outcome: OperationResult | readonly OperationResult[],
  authentication: Authentication | undefined,
  settings: CacheSettings,
): GraphqlResponse {
  const setCookies = authentication?.setCookies ?? NO_COOKIES;
  if (!isBatch(outcome) && outcome.refusal) return refusalResponse(outcome.refusal, setCookies);
  const result = isBatch(outcome) ? joinBatch(outcome) : outcome;
  const { body, subsequent, stream } = result;
  if (setCookies.length > 0 || subsequent || stream) {
    const headers = { ...result.headers, ...NO_STORE };
    return { status: 200, headers, setCookies, body, subsequent, stream, hasEtag: false };
  }

  let { freshness } = result;
  // A shared cache would answer the next caller without asking Larder who that is.
  if (authentication?.caller.authenticated) freshness = { ...freshness, isPrivate: true };
  const caching = freshnessHeaders(freshness, settings, Date.now());
  const headers = result.headers ? { ...result.headers, ...caching } : caching;
  const hasEtag =
    settings.enabled && freshness.untilMs !== undefined && caching['cache-control'] !== 'no-store';
  return { status: 200, headers, setCookies, body, subsequent, hasEtag };
}

export function isBatch(
  outcome: OperationResult | readonly OperationResult[],
): outcome is readonly OperationResult[] {
  return Array.isArray(outcome);
}

export function batchBody(bodies: readonly (string | Buffer)[]): string {
  return `[${bodies.map((body) => body.toString()).join(',')}]`;
}

function joinBatch(results: readonly OperationResult[]): OperationResult {
  const retryAfter = results.map(({ refusal }) => refusal?.headers['retry-after']).find(Boolean);
  return {
    body: batchBody(results.map(({ body }) => body)),
    hasErrors: results.some(({ hasErrors }) => hasErrors),
    freshness: results.map(({ freshness }) => freshness).reduce(mergeFreshness),
    headers: {
      // A batch has room for the `@cached` headers of only one operation: the first that has any.
      ...results.find(({ headers }) => headers)?.headers,
      ...(retryAfter !== undefined && { 'retry-after': retryAfter }),
    },
  };
}
