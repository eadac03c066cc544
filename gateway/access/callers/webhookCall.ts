import { createHash } from 'node:crypto';
import type { Exchange } from '../../request/RequestContext.js';
import { stringifyExactJson } from '../../request/exactJson.js';
import { isTracing } from '../../request/headerNames.js';
import { isJsonList, isJsonObject, type Json } from '../../request/json.js';

export interface WebhookCall {
  readonly headers: Record<string, string | string[] | undefined>;
  readonly body: string | undefined;
  /** The cache key of the call, which leaves out request and trace ids. */
  readonly identity: string;
}

/**
 * These headers describe the client's request or connection, and would be wrong on the webhook's.
 */
const NOT_FORWARDED = new Set([
  ...['content-length', 'content-type', 'content-md5', 'content-encoding', 'user-agent', 'host'],
  ...['origin', 'referer', 'accept', 'accept-encoding', 'accept-language', 'accept-datetime'],
  ...['cache-control', 'dnt', 'connection', 'keep-alive', 'proxy-connection', 'te', 'trailer'],
  ...['transfer-encoding', 'upgrade', 'expect', 'if-none-match'],
]);

/** What the webhook is asked about one exchange. */
export function webhookCall(mode: 'GET' | 'POST', exchange: Exchange, body: Json): WebhookCall {
  const all = Object.entries(exchange.headers);
  const sent = mode === 'GET' ? all.filter(([name]) => !NOT_FORWARDED.has(name)) : all;
  const request = mode === 'GET' ? null : isJsonList(body) ? body.map(requestOf) : requestOf(body);
  const identity = createHash('sha256')
    .update(JSON.stringify([sent.filter(([name]) => !isTracing(name)), request]))
    .digest('base64');
  const id = { 'x-request-id': exchange.id };
  return mode === 'GET'
    ? { identity, headers: { ...Object.fromEntries(sent), ...id }, body: undefined }
    : {
        identity,
        headers: { 'content-type': 'application/json', ...id },
        body: stringifyExactJson({ headers: exchange.headers, request }),
      };
}

function requestOf(body: Json): Json {
  if (!isJsonObject(body)) return null;
  return { query: body.query, variables: body.variables, operationName: body.operationName };
}
