import type {
  GraphQLDataSource,
  GraphQLDataSourceProcessOptions,
  SupergraphManager,
  SupergraphSdlHook,
} from '@apollo/gateway';

export type SupergraphSource = string | SupergraphSdlHook | SupergraphManager;

// These are declared in @apollo/server-gateway-interface, which only our peers depend on.
export type GatewayRequest = GraphQLDataSourceProcessOptions['request'];
export type GatewayResponse = Awaited<ReturnType<GraphQLDataSource['process']>>;
