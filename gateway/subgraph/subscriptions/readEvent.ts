import type { FetchError } from '../../request/Fetcher.js';
import { isJsonList, isJsonObject, type Json } from '../../request/json.js';
import { checkReply, parseReply, readError } from '../readResponse.js';
import type { SubgraphEvent } from '../Upstream.js';

/** A message has no status of its own, so its faults are described as those of a successful reply. */
const HEAD = { status: 200, headers: {} };

/** @throws SubgraphFailure unless it is JSON of a bounded depth. */
export function parseMessage(subgraph: string, message: Buffer): Json {
  return parseReply(subgraph, HEAD, message);
}

/** @throws SubgraphFailure unless the payload is a GraphQL response. */
export function readEvent(subgraph: string, payload: Json | undefined): SubgraphEvent {
  const { data, errors, extensions } = checkReply(subgraph, HEAD, payload);
  return { data, errors, extensions };
}

/**
 * Reads the payload of an `error` message. Servers send a list, one error or a response. The result
 * is never empty, because that would pass for a normal end.
 */
export function readErrors(payload: Json | undefined): FetchError[] {
  const errors = isJsonObject(payload) && isJsonList(payload.errors) ? payload.errors : payload;
  const list = isJsonList(errors) ? errors : [errors ?? null];
  return (list.length > 0 ? list : [null]).map(readError);
}
