import { etagOf } from '../../cache/policy/etag.js';
import type { CorsPolicy } from '../../config/Settings.js';
import type { GraphqlResponse } from '../../core/response.js';
import { isListedEtag } from '../../http/isListedEtag.js';
import type { HeaderList, HttpExchange } from '../../http/Route.js';
import { JSON_TYPE } from '../../http/sendJson.js';
import { addCorsHeaders } from './cors.js';
import { GRAPHQL_RESPONSE_TYPE } from './mediaTypes.js';

const MULTIPART_TYPE = 'multipart/mixed;boundary="graphql"';
const BOUNDARY = '\r\n--graphql';

/** Sends a response of the core as `contentType`, with the headers that only HTTP needs. */
export function sendResponse(
  exchange: HttpExchange,
  response: GraphqlResponse,
  contentType: string,
  cors: readonly CorsPolicy[],
): void {
  const { body, subsequent, hasEtag } = response;
  const headers = headerList(exchange, response, contentType, cors);
  // GraphQL over HTTP: a client of plain JSON cannot tell our 400 from a proxy's, so it gets 200.
  const invalidStatus = contentType === GRAPHQL_RESPONSE_TYPE ? 400 : 200;
  const status = response.status === 'graphql' ? invalidStatus : response.status;
  if (subsequent) {
    headers.push('content-type', MULTIPART_TYPE, 'x-accel-buffering', 'no');
    exchange.send(status, headers, multipart(body.toString(), subsequent));
    return;
  }
  const etag = hasEtag && exchange.method === 'GET' ? etagOf(body) : undefined;
  if (etag !== undefined) headers.push('etag', etag);
  if (etag !== undefined && isListedEtag(etag, exchange.headers['if-none-match'])) {
    exchange.send(304, headers);
    return;
  }
  headers.push('content-type', contentType);
  exchange.send(status, headers, body);
}

function headerList(
  { method, headers: given }: HttpExchange,
  { headers, setCookies }: GraphqlResponse,
  contentType: string,
  cors: readonly CorsPolicy[],
): HeaderList {
  const list: HeaderList = [];
  for (const name in headers) if (name !== 'vary') list.push(name, headers[name] as string);
  for (const cookie of setCookies) list.push('set-cookie', cookie);

  let { vary } = headers;
  if (cors.length > 0) {
    vary = including(vary, 'origin');
    if (given.origin !== undefined) addCorsHeaders(list, cors, given.origin);
  }
  // Every client reads plain JSON, so only the other types need keeping apart in a shared cache.
  if (method === 'GET' && contentType !== JSON_TYPE) vary = including(vary, 'accept');
  if (vary !== undefined) list.push('vary', vary);
  return list;
}

function including(vary: string | undefined, name: string): string {
  if (vary === undefined) return name;
  return vary.split(', ').includes(name) ? vary : `${vary}, ${name}`;
}

/** Each part carries the boundary that ends it, so that a client need not wait for the next. */
async function* multipart(first: string, subsequent: AsyncIterable<string>): AsyncIterable<string> {
  const part = (json: string): string =>
    `\r\ncontent-type: application/json\r\n\r\n${json}${BOUNDARY}`;
  yield BOUNDARY + part(first);
  for await (const payload of subsequent) yield part(payload);
  yield '--\r\n';
}
