import type { Route } from '../http/Route.js';
import { InvalidationEndpoint, type EndpointOptions } from './InvalidationEndpoint.js';

export function invalidationRoutes(options: EndpointOptions): Route[] {
  const { listen, path } = options.settings.invalidation;
  const endpoint = new InvalidationEndpoint(options);
  return [
    { kind: 'invalidation', listen, path, handle: endpoint.serveItems.bind(endpoint) },
    {
      kind: 'invalidation',
      listen,
      path: `${path.replace(/\/$/, '')}/graphql`,
      handle: endpoint.serveGraphql.bind(endpoint),
    },
  ];
}
