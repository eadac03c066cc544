import type { ServerResponse } from 'node:http';
import { asRefusal } from '../http/asRefusal.js';
import { type FrameworkRequest, NodeExchange } from '../http/NodeExchange.js';
import { reportExchange } from '../http/reportExchange.js';
import type { Route } from '../http/Route.js';
import { sendError } from '../http/sendJson.js';
import { invalidationPaths, invalidationRoutes } from '../invalidation/invalidationRoutes.js';
import { RequestError } from '../request/RequestError.js';
import type { CacheHost, RunningCache } from './CacheHost.js';

type Handler = (request: FrameworkRequest, response: ServerResponse, next?: () => void) => void;

export function invalidationHandler(host: CacheHost): Handler {
  const paths = invalidationPaths(host.settings);
  const routesOf = new WeakMap<RunningCache, Route[]>();

  async function serve(exchange: NodeExchange, path: string): Promise<void> {
    const { running, events } = host;
    reportExchange(events, exchange, 'invalidation');
    const routes = routesOf.get(running) ?? invalidationRoutes({ ...running, events });
    routesOf.set(running, routes);
    await routes.find((route) => route.path === path)?.handle(exchange);
  }

  return (request, response, next) => {
    // Middleware mounted on a path is given the rest of the URL only.
    const exchange = new NodeExchange(
      request,
      response,
      undefined,
      request.originalUrl ?? request.url,
    );
    const path = paths.find((each) => exchange.path === each || exchange.path === `${each}/`);
    if (path !== undefined) {
      serve(exchange, path).catch((error: unknown) =>
        sendError(exchange, asRefusal(error, exchange, host.log)),
      );
    } else if (next) next();
    else sendError(exchange, RequestError.of(404, 'NOT_FOUND', `Invalidation is at ${paths[0]}.`));
  };
}
