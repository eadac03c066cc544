import type { IncomingMessage, ServerResponse } from 'node:http';
import { RemoteGraphQLDataSource, type GatewayConfig } from '@apollo/gateway';
import type { PurgeItem } from '../config/PurgeItem.js';
import { purgeFromCode } from '../invalidation/purgeFromCode.js';
import type { SupergraphSource } from './apolloTypes.js';
import { CachedRequest } from './CachedRequest.js';
import { CacheHost } from './CacheHost.js';
import { cachePlugin } from './cachePlugin.js';
import { DataSources } from './DataSources.js';
import { followSupergraph } from './followSupergraph.js';
import { invalidationHandler } from './invalidationHandler.js';
import { joinedFetches } from './joinedFetches.js';
import type { LarderOptions } from './LarderOptions.js';
import { readOptions } from './readOptions.js';

/**
 * An `ApolloServerPlugin`. That package declares its types twice, and to a CommonJS app the ones
 * that this module would import are not its own.
 */
interface Plugin<Context> {
  serverWillStart(server: object): Promise<object>;
  requestDidStart(request: { readonly contextValue: Context }): Promise<object>;
}

/** One cache, for one `ApolloGateway` under one `ApolloServer`. */
export interface Larder<Context extends object = object> {
  /**
   * The configuration to give `new ApolloGateway()`: yours, with the cache around the data sources
   * of `buildService`, and with a `supergraphSdl` that may use `@cacheTag`.
   */
  readonly gatewayConfig: (
    config: GatewayConfig & { supergraphSdl: SupergraphSource },
  ) => GatewayConfig;

  /** For `ApolloServer`'s `plugins`. It starts and stops the cache, and writes its headers. */
  readonly plugin: Plugin<Context>;

  /**
   * Serves `invalidation.path` and `<path>/graphql`, as a `node:http` listener or as middleware.
   * Any other path goes to `next`, or gets a 404.
   */
  readonly invalidationHandler: (
    request: IncomingMessage,
    response: ServerResponse,
    next?: () => void,
  ) => void;

  /** Resolves to the number of entries reached. Rejects if a store could not confirm the purge. */
  readonly purge: (items: readonly PurgeItem[]) => Promise<number>;
}

/** Larder's cache for an app on `@apollo/gateway`. Throws if an option is wrong. */
export function createLarder<Context extends object = object>(
  options: LarderOptions<Context>,
): Larder<Context> {
  const { settings, warnings, subgraphTimeoutMs } = readOptions(options);
  const host = new CacheHost(settings, warnings);
  const dataSources = new DataSources(subgraphTimeoutMs);
  const handler = invalidationHandler(host);

  return {
    gatewayConfig: (config) => ({
      ...config,
      supergraphSdl: followSupergraph(config.supergraphSdl, host),
      experimental_didResolveQueryPlan(resolved) {
        const { requestContext, queryPlan, operationContext } = resolved;
        const request = CachedRequest.of(requestContext.context);
        if (request) request.joinedFetches = joinedFetches(queryPlan, operationContext.schema);
        config.experimental_didResolveQueryPlan?.(resolved);
      },
      buildService: (service) =>
        dataSources.wrap(
          service.name,
          config.buildService?.(service) ?? new RemoteGraphQLDataSource({ url: service.url }),
        ),
    }),
    plugin: cachePlugin(host, handler, options.privateId) as Plugin<Context>,
    invalidationHandler: handler,
    async purge(items) {
      const { cache } = host.running;
      host.reporter.detectSdk();
      return purgeFromCode(cache, items);
    },
  };
}
