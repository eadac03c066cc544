import { etagOf } from '../../cache/policy/etag.js';
import type { CorsPolicy, Settings } from '../../config/Settings.js';
import type { GraphqlResponse } from '../../core/response.js';
import { isListedEtag } from '../../http/isListedEtag.js';
import type { HeaderList, HttpExchange } from '../../http/Route.js';
import { JSON_TYPE } from '../../http/sendJson.js';
import { frameDeferred, frameSinglePayload, MULTIPART, SSE } from '../streams/framing.js';
import { HttpSink } from '../streams/HttpSink.js';
import { compress, compressParts, negotiateCoding } from './compress.js';
import { addCorsHeaders } from './cors.js';
import { DEFER_TYPES, GRAPHQL_RESPONSE_TYPE } from './mediaTypes.js';
import type { Accepted } from './negotiate.js';

/**
 * Sends a response of the core in a type that the client accepts, with the headers that only HTTP needs.
 * It returns a promise only while a large body is being compressed.
 */
export function sendResponse(
  exchange: HttpExchange,
  response: GraphqlResponse,
  { type, delivery }: Accepted,
  settings: Settings,
): Promise<void> | undefined {
  const { cors, subscription, server } = settings;
  const { body, subsequent, stream, status } = response;
  if (stream) {
    // A compressor for each open stream would cost far more memory than the stream itself.
    const framing = delivery.stream === 'sse' ? SSE : MULTIPART;
    const headers = streamHeaders(exchange, response, framing.contentType, cors);
    stream.start(new HttpSink(exchange, headers, framing, subscription.maxBufferBytes));
  } else if (subsequent) {
    const deferType = DEFER_TYPES[delivery.defer === 'v0.2' ? 'v0.2' : '20220824'];
    const varies = server.compression !== undefined && mayCompress(exchange, response);
    const coding = varies ? negotiateCoding(exchange.headers['accept-encoding']) : undefined;
    const headers = streamHeaders(exchange, response, deferType, cors, varies);
    const parts = frameDeferred(body.toString(), subsequent);
    if (coding) headers.push('content-encoding', coding);
    exchange.send(200, headers, coding ? compressParts(parts, coding) : parts);
  } else if (type === JSON_TYPE || type === GRAPHQL_RESPONSE_TYPE) {
    return sendWhole(exchange, response, type, settings);
  } else if (status === 200 || status === 'graphql') {
    // A client of an event stream reads no body after a 400, so a fault in the document is a result.
    const headers = streamHeaders(exchange, response, type, cors);
    exchange.send(200, headers, frameSinglePayload(type, body.toString()));
  } else return sendWhole(exchange, response, JSON_TYPE, settings);
  return undefined;
}

export function sendWhole(
  exchange: HttpExchange,
  response: GraphqlResponse,
  contentType: string,
  { cors, server: { compression } }: Settings,
): Promise<void> | undefined {
  const { body, hasEtag } = response;
  const varies =
    compression !== undefined &&
    (body.length >= compression.minBytes || Buffer.byteLength(body) >= compression.minBytes) &&
    mayCompress(exchange, response);
  const coding = varies ? negotiateCoding(exchange.headers['accept-encoding']) : undefined;
  const headers = headerList(exchange, response, contentType, cors, varies);
  const status = statusFor(response, contentType);
  const etag = hasEtag && exchange.method === 'GET' ? etagOf(body) : undefined;
  // A strong tag promises the same bytes, which a compressed response does not have (RFC 9110, section 8.8.1).
  if (etag !== undefined) headers.push('etag', coding ? `W/${etag}` : etag);
  if (etag !== undefined && isListedEtag(etag, exchange.headers['if-none-match'])) {
    exchange.send(304, headers);
    return undefined;
  }
  headers.push('content-type', contentType);
  if (coding) headers.push('content-encoding', coding);
  const sent = coding ? compress(body, coding) : body;
  if (sent instanceof Promise) return sent.then((ready) => exchange.send(status, headers, ready));
  exchange.send(status, headers, sent);
  return undefined;
}

/** GraphQL over HTTP: a client of plain JSON cannot tell our 400 or 504 from a proxy's, so it gets 200. */
function statusFor({ status, statusWithoutData }: GraphqlResponse, contentType: string): number {
  if (status !== 'graphql' && status !== 200) return status;
  if (contentType !== GRAPHQL_RESPONSE_TYPE) return 200;
  return status === 'graphql' ? 400 : (statusWithoutData ?? 200);
}

function mayCompress(exchange: HttpExchange, { headers }: GraphqlResponse): boolean {
  return !exchange.isReadDirectly && headers['content-encoding'] === undefined;
}

function streamHeaders(
  exchange: HttpExchange,
  response: GraphqlResponse,
  contentType: string,
  cors: readonly CorsPolicy[],
  variesByCoding = false,
): HeaderList {
  const headers = {
    ...response.headers,
    'cache-control': 'no-store',
    'content-type': contentType,
    // nginx would otherwise hold each piece back until its buffer is full.
    'x-accel-buffering': 'no',
  };
  return headerList(exchange, { ...response, headers }, contentType, cors, variesByCoding);
}

function headerList(
  { method, headers: given }: HttpExchange,
  { headers, setCookies }: GraphqlResponse,
  contentType: string,
  cors: readonly CorsPolicy[],
  variesByCoding: boolean,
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
  if (variesByCoding) vary = including(vary, 'accept-encoding');
  if (vary !== undefined) list.push('vary', vary);
  return list;
}

function including(vary: string | undefined, name: string): string {
  if (vary === undefined) return name;
  return vary.split(', ').includes(name) ? vary : `${vary}, ${name}`;
}
