// Every call to a subgraph is built and sent here, whether the cache is on or off.
import type { FetchError } from '../request/Fetcher.js';
import type { Json, JsonObject } from '../request/json.js';
import { isSuccess } from './readResponse.js';
import {
  type Channel,
  SubgraphFailure,
  type SubgraphRequest,
  type SubgraphResponse,
} from './Subgraph.js';

/** How a call ended: with a GraphQL response of any status, or without one. */
export type SubgraphOutcome = SubgraphResponse | SubgraphFailure;

/** A subgraph operation that has been printed, but not yet named. */
export interface PrintedOperation {
  readonly keyword: 'query' | 'mutation';
  /** Everything that follows the operation's keyword and name. */
  readonly text: string;
  /** The names of the variables that the text uses, other than `representations`. */
  readonly variables: readonly string[];
}

/** What one client request contributes to a call. */
export interface CallInputs {
  /** The name of the client's operation. The call is named after it, for the subgraph's logs. */
  readonly operationName: string | undefined;
  /** These may be more than the operation uses. The others are not sent. */
  readonly variables: JsonObject;
}

const FAILURE_CODES: Record<SubgraphFailure['reason'], string> = {
  timeout: 'GATEWAY_TIMEOUT',
  deadline: 'GATEWAY_TIMEOUT',
  connection: 'SUBREQUEST_HTTP_ERROR',
  status: 'SUBREQUEST_HTTP_ERROR',
  malformed: 'SUBREQUEST_MALFORMED_RESPONSE',
  circuit_open: 'SUBREQUEST_CIRCUIT_OPEN',
  rate_limit: 'REQUEST_RATE_LIMITED',
};

const OUTAGES = new Set<SubgraphFailure['reason']>([
  'timeout',
  'connection',
  'circuit_open',
  'rate_limit',
]);

export function buildSubgraphRequest(
  subgraph: string,
  { keyword, text, variables: used }: PrintedOperation,
  inputs: CallInputs,
  representations?: readonly JsonObject[],
): SubgraphRequest {
  const names = used.filter((name) => Object.hasOwn(inputs.variables, name));
  const entries: [string, Json | undefined][] = names.map((name) => [name, inputs.variables[name]]);
  if (representations) entries.push(['representations', representations]);
  const variables = Object.fromEntries(entries);

  const { query, operationName } = nameOperation(subgraph, keyword, text, inputs.operationName);
  return operationName === undefined ? { query, variables } : { query, operationName, variables };
}

/** Names a subgraph operation after the client's, if that has a name. */
export function nameOperation(
  subgraph: string,
  keyword: string,
  text: string,
  clientName: string | undefined,
): Omit<SubgraphRequest, 'variables'> {
  if (clientName === undefined) return { query: keyword + text };
  const operationName = `${clientName}__${subgraph.replace(/\W/g, '_')}`;
  return { query: `${keyword} ${operationName}${text}`, operationName };
}

/** Resolves to a subgraph's failure instead of rejecting, as the rest of the plan goes on. */
export async function callSubgraph(
  channel: Channel,
  request: SubgraphRequest,
  deadlineMs: number,
): Promise<SubgraphOutcome> {
  try {
    return await channel.send(request, deadlineMs);
  } catch (error) {
    if (error instanceof SubgraphFailure) return error;
    throw error;
  }
}

/** True if the subgraph gave a GraphQL response with a 2xx status, even one that holds errors. */
export function succeeded(outcome: SubgraphOutcome): boolean {
  return !(outcome instanceof SubgraphFailure) && isSuccess(outcome.status);
}

/** True if the subgraph was unreachable, too slow, broken or spared, which is when `stale-if-error` applies. */
export function isOutage(outcome: SubgraphOutcome): boolean {
  if ((outcome.status ?? 0) >= 500) return true;
  return outcome instanceof SubgraphFailure && OUTAGES.has(outcome.reason);
}

/** Returns the GraphQL error that tells the client of a failure. */
export function failureError(
  failure: SubgraphFailure,
  service: string,
  path?: FetchError['path'],
): FetchError {
  const extensions = { code: FAILURE_CODES[failure.reason], service };
  return { message: failure.message, path, extensions, fromGateway: true };
}

/** Returns a response's errors. An error status becomes one if the response has none of its own. */
export function errorsOf(response: SubgraphResponse, service: string): readonly FetchError[] {
  const { status, errors } = response;
  if (errors.length > 0 || isSuccess(status)) return errors;
  const message = `Subgraph "${service}" answered with HTTP status ${status}.`;
  return [failureError(new SubgraphFailure('status', message, status), service)];
}
