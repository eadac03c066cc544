import { stringifyExactJson } from '../request/exactJson.js';
import type { RequestError } from '../request/RequestError.js';
import type { HttpExchange } from './Route.js';

export const JSON_TYPE = 'application/json; charset=utf-8';

export function sendJson(
  exchange: HttpExchange,
  status: number,
  value: unknown,
  headers?: Readonly<Record<string, string>>,
): void {
  const all = { 'content-type': JSON_TYPE, 'cache-control': 'no-store', ...headers };
  exchange.send(status, Object.entries(all).flat(), stringifyExactJson(value));
}

/** Answers `{ errors }`. A fault in a GraphQL document is a 400 here. */
export function sendError(exchange: HttpExchange, refusal: RequestError): void {
  const { status, errors, headers } = refusal;
  exchange.loggedRefusal ??= refusal;
  sendJson(exchange, status === 'graphql' ? 400 : status, { errors }, headers);
}
