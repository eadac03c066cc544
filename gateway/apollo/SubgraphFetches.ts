import { getOperationAST, Kind, OperationTypeNode, parse } from 'graphql';
import { LRUCache } from 'lru-cache';
import type { FetchOperation, FetchResult } from '../request/Fetcher.js';
import { isJsonList, type JsonObject } from '../request/json.js';
import { fromPlainJson, toPlainJson } from '../request/plainJson.js';
import type { GatewayRequest, GatewayResponse } from './apolloTypes.js';
import type { CachedRequest } from './CachedRequest.js';
import { copyJson } from './copyJson.js';
import { DataSourceChannel, type Transport } from './DataSourceChannel.js';
import { nameOfFetch } from './joinedFetches.js';

interface KnownOperation extends FetchOperation {
  readonly kind: 'root' | 'entities' | 'mutation';
}

/** This limit is in characters of query text. What the cache derives from an operation is many times larger. */
const MAX_KNOWN_TEXT = 1_000_000;

/** Turns the gateway's requests to one subgraph into fetches of the cache, and the results back. */
export class SubgraphFetches {
  /** The cache keeps its work on an operation for as long as the object lives. */
  readonly #operations = new LRUCache<string, KnownOperation>({
    maxSize: MAX_KNOWN_TEXT,
    sizeCalculation: (_, query) => query.length + 200,
    memoMethod: (query) => ({ subgraph: this.subgraph, query, kind: kindOf(query) }),
  });
  readonly #forwarded = new Set<string>();

  constructor(
    private readonly subgraph: string,
    private readonly timeoutMs: number,
  ) {}

  async fetch(
    request: CachedRequest,
    sent: GatewayRequest,
    way: Pick<Transport, 'isOpaque' | 'send'>,
  ): Promise<GatewayResponse> {
    const known = this.#operations.memo(sent.query ?? '');
    const { joinedFetches: joined } = request;
    const isJoined = joined?.size && joined.has(nameOfFetch(this.subgraph, known.query));
    const operation = isJoined ? { ...known, isJoined: true } : known;
    const variables: JsonObject = fromPlainJson(sent.variables ?? {});
    // Queries share fetches, so one that hangs must end. Nobody else waits for a mutation.
    const timeoutMs = operation.kind === 'mutation' ? undefined : this.timeoutMs;
    const transport = { ...way, subgraph: this.subgraph, timeoutMs, forwarded: this.#forwarded };
    const channel = new DataSourceChannel(request, sent, transport);
    const representations =
      operation.kind === 'entities' ? (variables.representations as JsonObject[]) : undefined;
    const result = await request.requestCache.fetch(operation, variables, representations, channel);

    // The app gets its own error back, as its `didEncounterError` made it, unless the cache had data to give.
    const hasFailed =
      result.errors.length > 0 && (operation.kind === 'mutation' || isEmpty(result));
    if (channel.thrown && hasFailed) throw channel.thrown;
    const { http = { headers: new Headers() }, extensions } = channel.received ?? {};
    return {
      data: copyJson(toPlainJson(result.data)),
      ...(result.errors.length > 0 && { errors: copyJson(toPlainJson(result.errors)) }),
      ...(extensions && { extensions }),
      http,
    };
  }
}

function kindOf(query: string): KnownOperation['kind'] {
  const operation = getOperationAST(parse(query, { noLocation: true }));
  if (operation?.operation === OperationTypeNode.MUTATION) return 'mutation';
  const first = operation?.selectionSet.selections[0];
  return first?.kind === Kind.FIELD && first.name.value === '_entities' ? 'entities' : 'root';
}

function isEmpty({ data }: FetchResult): boolean {
  const values = isJsonList(data?._entities) ? data._entities : Object.values(data ?? {});
  return values.every((value) => value === null || value === undefined);
}
