import type { Settings } from '../config/Settings.js';
import type { Route } from '../http/Route.js';
import { sendJson } from '../http/sendJson.js';
import { RequestError } from '../request/RequestError.js';

/** `?live` is up for as long as the process answers. With `?ready`, or bare, `isReady` decides. */
export function healthRoutes({ health }: Settings, isReady: () => boolean): Route[] {
  if (!health) return [];
  const handle: Route['handle'] = (exchange) => {
    const { method, search } = exchange;
    if (method !== 'GET' && method !== 'HEAD') {
      const message = `The health check takes GET, not ${method}.`;
      throw RequestError.of(405, 'METHOD_NOT_ALLOWED', message, { allow: 'GET, HEAD' });
    }
    const asked = new URLSearchParams(search.toLowerCase());
    const isUp = isReady() || (asked.has('live') && !asked.has('ready'));
    sendJson(exchange, isUp ? 200 : 503, { status: isUp ? 'UP' : 'DOWN' });
  };
  return [{ ...health, kind: 'health', handle }];
}

/**
 * What is served while the schema loads: the health check, and a 503 for each endpoint on its port,
 * so that the socket is already the one that they will share. Other ports stay closed.
 */
export function startingRoutes(settings: Settings): Route[] {
  const { server, invalidation, telemetry, health } = settings;
  const { prometheus } = telemetry.metrics;
  const endpoints: Omit<Route, 'handle'>[] = [
    ...server.paths.map((path) => ({ kind: 'graphql' as const, path })),
    { kind: 'invalidation', ...invalidation },
    ...(prometheus ? [{ kind: 'other' as const, ...prometheus }] : []),
  ];
  const handle = (): never => {
    throw RequestError.of(503, 'STARTING', 'Larder is starting.', { 'retry-after': '1' });
  };
  return [
    ...endpoints
      .filter(({ listen = server.listen }) => listen.port === health?.listen.port)
      .map((endpoint) => ({ ...endpoint, handle })),
    ...healthRoutes(settings, () => false),
  ];
}
