import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { RequestError } from '../request/RequestError.js';
import { sendJson } from './sendJson.js';

/** Answers `{ errors }`. A fault in a GraphQL document is a 400 here. */
export function sendError(
  response: ServerResponse,
  error: RequestError,
  headers?: Readonly<OutgoingHttpHeaders>,
): void {
  const status = error.status === 'graphql' ? 400 : error.status;
  sendJson(response, status, { errors: error.errors }, { ...headers, ...error.headers });
}
