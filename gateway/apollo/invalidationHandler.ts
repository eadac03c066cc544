import { randomUUID } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { parseJsonBody, readJsonBody } from '../http/readJsonBody.js';
import type { Route } from '../http/Route.js';
import { sendError } from '../http/sendError.js';
import { invalidationPaths, invalidationRoutes } from '../invalidation/invalidationRoutes.js';
import type { Json } from '../request/json.js';
import { fromPlainJson } from '../request/plainJson.js';
import { RequestError } from '../request/RequestError.js';
import type { CacheHost, RunningCache } from './CacheHost.js';

/** Express and Connect add these. */
type FrameworkRequest = IncomingMessage & { originalUrl?: string; body?: unknown };

type Handler = (request: FrameworkRequest, response: ServerResponse, next?: () => void) => void;

export function invalidationHandler(host: CacheHost): Handler {
  const paths = invalidationPaths(host.settings);
  const routesOf = new WeakMap<RunningCache, Route[]>();

  async function serve(
    request: IncomingMessage,
    response: ServerResponse,
    path: string,
  ): Promise<void> {
    const { running } = host;
    const routes = routesOf.get(running) ?? invalidationRoutes({ ...running, readJson });
    routesOf.set(running, routes);
    const { method = '', headers, socket } = request;
    const exchange = {
      id: randomUUID(),
      method,
      path,
      headers,
      remoteAddress: socket.remoteAddress ?? '',
    };
    try {
      await routes.find((route) => route.path === path)?.handle(request, response, exchange);
    } catch (error) {
      if (error instanceof RequestError) throw error;
      running.log.error('http-log', { message: `A purge failed: ${String(error)}` });
      throw RequestError.of(500, 'INTERNAL_SERVER_ERROR', 'The purge failed. See the log.');
    }
  }

  return (request, response, next) => {
    // Middleware mounted on a path is given the rest of the URL only.
    const asked = (request.originalUrl ?? request.url ?? '').replace(/\?.*/s, '');
    const path = paths.find((each) => asked === each || asked === `${each}/`);
    if (path !== undefined) {
      serve(request, response, path).catch((error: unknown) =>
        sendError(response, error as RequestError),
      );
    } else if (next) next();
    else sendError(response, RequestError.of(404, 'NOT_FOUND', `Invalidation is at ${paths[0]}.`));
  };
}

async function readJson(request: FrameworkRequest, maxBytes: number): Promise<Json> {
  if (!request.readableEnded) return readJsonBody(request, maxBytes);
  // A body parser came first, and has applied its own size limit.
  const { body = '' } = request;
  return typeof body === 'string' || Buffer.isBuffer(body)
    ? parseJsonBody(Buffer.from(body))
    : fromPlainJson(body as Json);
}
