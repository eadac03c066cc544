import { isJsonString, parseExactJson } from '../request/exactJson.js';
import type { FetchError } from '../request/Fetcher.js';
import { isDeeperThan } from '../request/isDeeperThan.js';
import { isJsonList, isJsonObject, type Json } from '../request/json.js';
import { SubgraphFailure, type SubgraphResponse } from './Subgraph.js';

/** Far past any real answer, and well short of what overflows the stack of a recursive walk. */
const MAX_NESTING = 1000;

const NO_ERRORS: readonly FetchError[] = [];

type Head = Pick<SubgraphResponse, 'status' | 'headers'>;

export function isSuccess(status: number): boolean {
  return status >= 200 && status < 300;
}

/** @throws SubgraphFailure unless it is a GraphQL response. */
export function readResponse(subgraph: string, head: Head, body: Buffer): SubgraphResponse {
  return checkReply(subgraph, head, parseReply(subgraph, head, body));
}

/** @throws SubgraphFailure unless it is JSON of a bounded depth. */
export function parseReply(subgraph: string, head: Head, body: Buffer): Json {
  const reply = parse(body);
  if (reply === undefined) throw malformedReply(subgraph, head, 'is not JSON');
  if (body.length > 2 * MAX_NESTING && isDeeperThan(reply, MAX_NESTING)) {
    throw malformedReply(subgraph, head, `is nested more than ${MAX_NESTING} levels deep`);
  }
  return reply;
}

/** For a reply that is already parsed. @throws SubgraphFailure unless it is a GraphQL response. */
export function checkReply(subgraph: string, head: Head, reply: unknown): SubgraphResponse {
  const refuse = (fault: string): SubgraphFailure => malformedReply(subgraph, head, fault);
  if (!isJsonObject(reply)) throw refuse('is not a GraphQL response');
  const data = reply.data ?? null;
  const errors = reply.errors ?? null;
  if (data !== null && !isJsonObject(data)) throw refuse('has "data" that is not an object');
  if (errors !== null && !isJsonList(errors)) throw refuse('has "errors" that are not a list');
  // Nothing and no reason would reach the client as a null that looks like an answer.
  if (data === null && !errors?.length) throw refuse('has neither data nor errors');
  return {
    status: head.status,
    headers: head.headers,
    data,
    errors: errors ? errors.map(readError) : NO_ERRORS,
    extensions: isJsonObject(reply.extensions) ? reply.extensions : undefined,
  };
}

/** With a status that is not 2xx, the status is the news and not the body. */
export function malformedReply(
  subgraph: string,
  { status, headers }: Head,
  fault: string,
): SubgraphFailure {
  return isSuccess(status)
    ? new SubgraphFailure(
        'malformed',
        `The reply of the subgraph "${subgraph}" ${fault}.`,
        status,
        headers,
      )
    : new SubgraphFailure(
        'status',
        `The subgraph "${subgraph}" answered ${status}.`,
        status,
        headers,
      );
}

function parse(body: Buffer): Json | undefined {
  const hasByteOrderMark = body[0] === 0xef && body[1] === 0xbb && body[2] === 0xbf;
  try {
    return parseExactJson(body.toString('utf8', hasByteOrderMark ? 3 : 0));
  } catch {
    return undefined;
  }
}

/** Only the known members are taken, so that a subgraph cannot claim `fromGateway`. */
export function readError(error: Json): FetchError {
  const { message, path, extensions } = isJsonObject(error) ? error : { message: error };
  return {
    message: isJsonString(message) ? message : 'The subgraph gave an error with no message.',
    ...(isPath(path) && { path: path.map(withNumericIndex) }),
    ...(isJsonObject(extensions) && { extensions }),
  };
}

/** Mercurius writes a list's index as a string. No GraphQL name starts with a digit. */
function withNumericIndex(step: string | number): string | number {
  return typeof step === 'string' && /^\d{1,15}$/.test(step) ? Number(step) : step;
}

function isPath(path: Json | undefined): path is readonly (string | number)[] {
  if (!isJsonList(path) || path.length === 0) return false;
  return path.every(
    (step) =>
      isJsonString(step) || (typeof step === 'number' && Number.isInteger(step) && step >= 0),
  );
}
