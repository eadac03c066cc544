import type { FetchError } from '../../request/Fetcher.js';
import type { Json, JsonObject } from '../../request/json.js';
import { isSuccess } from '../../subgraph/readResponse.js';
import {
  SubgraphFailure,
  type SubgraphRequest,
  type SubgraphResponse,
} from '../../subgraph/Subgraph.js';
import type { PrintOptions } from '../selection/printItems.js';
import type { FetchContext } from './FetchContext.js';

const FAILURE_CODES: Record<SubgraphFailure['reason'], string> = {
  timeout: 'GATEWAY_TIMEOUT',
  deadline: 'GATEWAY_TIMEOUT',
  connection: 'SUBREQUEST_HTTP_ERROR',
  status: 'SUBREQUEST_HTTP_ERROR',
  malformed: 'SUBREQUEST_MALFORMED_RESPONSE',
};

export function buildRequest(
  { document, variables: given, request, subgraph }: FetchContext,
  options: PrintOptions,
  representations?: readonly JsonObject[],
): SubgraphRequest {
  const printed = document.print(options, representations);
  const names = printed.variables.filter((name) => Object.hasOwn(given, name));
  const entries: [string, Json | undefined][] = names.map((name) => [name, given[name]]);
  if (representations) entries.push(['representations', representations]);
  const variables = Object.fromEntries(entries);

  const keyword = document.kind === 'mutation' ? 'mutation' : 'query';
  if (request.operationName === undefined) return { query: keyword + printed.text, variables };
  const operationName = `${request.operationName}__${subgraph.name.replace(/\W/g, '_')}`;
  return { query: `${keyword} ${operationName}${printed.text}`, operationName, variables };
}

/** A failure is a result like any other here. */
export async function send(
  { audience, request }: FetchContext,
  subgraphRequest: SubgraphRequest,
): Promise<SubgraphResponse | SubgraphFailure> {
  try {
    return await audience.channel.send(
      subgraphRequest,
      request.isBackground ? Infinity : request.client.deadlineMs,
    );
  } catch (error) {
    if (!(error instanceof SubgraphFailure)) throw error;
    if (error.reason === 'deadline') request.parts.ranOutOfTime = true;
    return error;
  }
}

export function failureError(
  failure: SubgraphFailure,
  service: string,
  path?: FetchError['path'],
): FetchError {
  const extensions = { code: FAILURE_CODES[failure.reason], service };
  return { message: failure.message, path, extensions, fromGateway: true };
}

/** A reply with an error status has to show as an error, even if it holds data and none of its own. */
export function errorsOf(response: SubgraphResponse, service: string): readonly FetchError[] {
  const { status, errors } = response;
  if (errors.length > 0 || isSuccess(status)) return errors;
  const message = `Subgraph "${service}" answered with HTTP status ${status}.`;
  return [failureError(new SubgraphFailure('status', message, status), service)];
}
