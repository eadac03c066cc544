import type { GraphQLDataSource, GraphQLDataSourceProcessOptions } from '@apollo/gateway';

// These are declared in @apollo/server-gateway-interface, which only our peers depend on.
export type GatewayRequest = GraphQLDataSourceProcessOptions['request'];
export type GatewayResponse = Awaited<ReturnType<GraphQLDataSource['process']>>;
