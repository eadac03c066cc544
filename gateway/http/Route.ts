import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Exchange } from '../request/RequestContext.js';

export interface Route {
  /** Absent for the address that serves GraphQL. */
  readonly listen?: { readonly host: string; readonly port: number } | undefined;
  readonly path: string;
  /** Also serves everything under `path/`. */
  readonly hasSubpaths?: boolean;
  readonly kind: 'graphql' | 'invalidation' | 'health' | 'other';
  /** A thrown `RequestError` becomes its response; any other error a logged 500. */
  handle(
    request: IncomingMessage,
    response: ServerResponse,
    exchange: Exchange,
  ): void | Promise<void>;
}
