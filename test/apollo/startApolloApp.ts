import { ApolloGateway, RemoteGraphQLDataSource } from '@apollo/gateway';
import { ApolloServer, type ApolloServerPlugin } from '@apollo/server';
import { startStandaloneServer } from '@apollo/server/standalone';
import { createLarder, type Larder, type LarderOptions } from '../../gateway/apollo/index.js';
import { compose } from '../../gateway/supergraph/compose.js';
import { gatewayClient, SHARED_KEY } from '../support/gatewayClient.js';
import { startHttpServer } from '../support/startHttpServer.js';
import type { TestSubgraph } from '../support/startSubgraph.js';
import { stopAfterTest } from '../support/stopAfterTest.js';

type GatewayConfig = Parameters<Larder['gatewayConfig']>[0];

/** The app's context. Its "authentication" believes the header `x-user`. */
export interface AppContext {
  headers: Record<string, string | undefined>;
  user: string | undefined;
}

interface AppOptions {
  subgraphs: Pick<TestSubgraph, 'name' | 'url' | 'sdl'>[];
  /** Given to each `RemoteGraphQLDataSource`. */
  dataSource?: Partial<RemoteGraphQLDataSource<AppContext>>;
  gateway?: Partial<GatewayConfig>;
  plugins?: ApolloServerPlugin<AppContext>[];
}

/** An app on @apollo/gateway with the cache on and the tests' shared key. */
export async function startApolloApp({
  subgraphs,
  dataSource,
  gateway,
  plugins = [],
  response_cache: { subgraph, ...cache } = {},
  ...options
}: AppOptions & Partial<LarderOptions<AppContext>>) {
  const all = { invalidation: { enabled: true, shared_key: SHARED_KEY }, ...subgraph?.all };
  const larder = createLarder<AppContext>({
    response_cache: { enabled: true, ...cache, subgraph: { ...subgraph, all } },
    ...options,
  });
  const config = larder.gatewayConfig(configOf({ subgraphs, dataSource, gateway }));
  const { url, ...app } = await serve(config, [...plugins, larder.plugin]);
  const invalidation = await startHttpServer(larder.invalidationHandler);
  const invalidationUrl = `${invalidation.url}/invalidation`;
  return { ...gatewayClient(url, invalidationUrl), ...app, invalidationUrl, larder };
}

/** The same app without Larder. It refuses subgraphs that use `@cacheTag`. */
export async function startStockApp(options: AppOptions) {
  const { url, ...app } = await serve(configOf(options), options.plugins ?? []);
  return { ...gatewayClient(url), ...app };
}

function configOf({ subgraphs, dataSource, gateway }: AppOptions): GatewayConfig {
  return {
    supergraphSdl: gateway?.supergraphSdl ?? compose(subgraphs),
    buildService: ({ url }) => new RemoteGraphQLDataSource({ url, ...dataSource }),
    ...gateway,
  };
}

export async function serve(
  config: ConstructorParameters<typeof ApolloGateway>[0],
  plugins: ApolloServerPlugin<AppContext>[],
) {
  const logs: string[] = [];
  const keep = (line: unknown) => void logs.push(String(line));
  const logger = { debug() {}, info() {}, warn: keep, error: keep };
  const server = new ApolloServer<AppContext>({
    gateway: new ApolloGateway({ ...config, logger }),
    plugins,
    logger,
    allowBatchedHttpRequests: true,
    includeStacktraceInErrorResponses: false,
  });
  const { url } = await startStandaloneServer(server, {
    listen: { host: '127.0.0.1', port: 0 },
    context: async ({ req }) => {
      const headers = req.headers as AppContext['headers'];
      return { headers, user: headers['x-user'] };
    },
  });
  const stop = () => server.stop();
  stopAfterTest(stop);
  return { url, logs, stop };
}
