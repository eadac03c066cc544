import type { Settings } from '../config/Settings.js';
import type { Route } from '../http/Route.js';
import { InvalidationEndpoint, type EndpointOptions } from './InvalidationEndpoint.js';

export function invalidationRoutes(options: EndpointOptions): Route[] {
  const [itemsPath, graphqlPath] = invalidationPaths(options.settings);
  const common = { kind: 'invalidation', listen: options.settings.invalidation.listen } as const;
  const endpoint = new InvalidationEndpoint(options);
  return [
    { ...common, path: itemsPath, handle: endpoint.serveItems.bind(endpoint) },
    { ...common, path: graphqlPath, handle: endpoint.serveGraphql.bind(endpoint) },
  ];
}

export function invalidationPaths({ invalidation }: Settings): [items: string, graphql: string] {
  return [invalidation.path, `${invalidation.path.replace(/\/$/, '')}/graphql`];
}
