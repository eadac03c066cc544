import type { Settings } from '../config/Settings.js';
import { parseJson } from '../http/readJsonBody.js';
import { isJsonString } from '../request/exactJson.js';
import { isDeeperThan } from '../request/isDeeperThan.js';
import { isJsonObject, type Json, type JsonList, type JsonObject } from '../request/json.js';
import { RequestError } from '../request/RequestError.js';

/** One operation as it was sent. It has a query, the hash of a persisted one, or both. */
export type Parameters = {
  query: string | undefined;
  readonly operationName: string | undefined;
  readonly variables: JsonObject | undefined;
  /** The `sha256Hash` as it was sent. A manifest's id need not be a hash. */
  readonly hash: string | undefined;
  /** True once a manifest has supplied the query. */
  isListed: boolean;
  readonly extensions: JsonObject | undefined;
};

/** A GET's query string in the shape of a POST's body. @throws RequestError */
export function bodyOfSearch(search: string): JsonObject {
  const given = new URLSearchParams(search);
  const json = (name: string): Json => {
    const text = given.get(name);
    return text ? parseJson(text, `The parameter "${name}"`) : null;
  };
  return {
    query: given.get('query'),
    operationName: given.get('operationName'),
    variables: json('variables'),
    extensions: json('extensions'),
  };
}

/** This applies without `batching.maximum_size`. One body has room for a hundred thousand operations. */
const MAX_BATCH_SIZE = 1000;

/** @throws RequestError */
export function readBatch(bodies: JsonList, settings: Settings): Parameters[] {
  const { enabled, maxSize = MAX_BATCH_SIZE } = settings.batching;
  if (!enabled) {
    const message = 'Batching is not enabled: send one operation, or set "batching.enabled".';
    throw RequestError.of(400, 'BATCHING_NOT_ENABLED', message);
  }
  if (bodies.length === 0) throw badRequest('The batch is empty.');
  if (bodies.length > maxSize) {
    const message = `The batch has ${bodies.length} operations, more than the limit of ${maxSize}.`;
    throw RequestError.of(422, 'BATCH_LIMIT_EXCEEDED', message);
  }
  return bodies.map((body) => readParameters(body, settings));
}

/** A null counts as absent. @throws RequestError */
export function readParameters(body: Json, { limits, persistedQueries }: Settings): Parameters {
  const maxDepth = limits.maxVariableDepth;
  if (!isJsonObject(body)) throw badRequest('Expected a JSON object such as {"query": "..."}.');
  const query = readString(body.query, 'query');
  const extensions = readObject(body.extensions, 'extensions', maxDepth);
  const hash = extensions && readHash(extensions.persistedQuery, persistedQueries !== undefined);
  if (query === undefined && hash === undefined) {
    throw RequestError.of(400, 'MISSING_QUERY_STRING', 'The request has no "query".');
  }
  return {
    query,
    operationName: readString(body.operationName, 'operationName'),
    variables: readObject(body.variables, 'variables', maxDepth),
    hash,
    isListed: false,
    extensions,
  };
}

function readString(value: Json | undefined, name: string): string | undefined {
  if (value === undefined || value === null || value === '') return undefined;
  if (!isJsonString(value)) throw badRequest(`"${name}" must be a string.`);
  return value;
}

function readObject(
  value: Json | undefined,
  name: string,
  maxDepth: number,
): JsonObject | undefined {
  if (value === undefined || value === null) return undefined;
  if (!isJsonObject(value)) throw badRequest(`"${name}" must be an object.`);
  // The object that holds the values does not count as a level of nesting.
  if (isDeeperThan(value, maxDepth + 1)) {
    throw badRequest(`A value in "${name}" is nested more than ${maxDepth} levels deep.`);
  }
  return value;
}

function readHash(persistedQuery: Json | undefined, hasManifests: boolean): string | undefined {
  if (persistedQuery === undefined || persistedQuery === null) return undefined;
  if (!isJsonObject(persistedQuery) || persistedQuery.version !== 1) {
    throw badRequest('"extensions.persistedQuery" must be an object with "version": 1.');
  }
  const hash = persistedQuery.sha256Hash;
  if (isJsonString(hash) && (hasManifests || /^[\da-f]{64}$/i.test(hash))) return hash;
  const expected = hasManifests ? 'a string' : '64 hexadecimal digits';
  throw badRequest(`"extensions.persistedQuery.sha256Hash" must be ${expected}.`);
}

function badRequest(message: string): RequestError {
  return RequestError.of(400, 'BAD_REQUEST', message);
}
