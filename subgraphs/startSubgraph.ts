import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import { ApolloServer, type ApolloServerPlugin } from '@apollo/server';
import {
  ApolloServerPluginInlineTraceDisabled,
  ApolloServerPluginSchemaReportingDisabled,
  ApolloServerPluginUsageReportingDisabled,
} from '@apollo/server/plugin/disabled';
import { ApolloServerPluginDrainHttpServer } from '@apollo/server/plugin/drainHttpServer';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { parse } from 'graphql';
import { useServer } from 'graphql-ws/use/ws';
import { WebSocketServer } from 'ws';
import { answerHttp } from './answerHttp.js';
import type { Address, Service } from './Service.js';
import { tracingPlugin } from './tracingPlugin.js';

export interface Context {
  readonly headers: IncomingHttpHeaders;
}

/** `never` lets each resolver declare the parent and the arguments that the schema gives it. */
type Resolver = (parent: never, args: never, context: Context) => unknown;

interface SubscriptionResolver {
  readonly subscribe: Resolver;
  readonly resolve: Resolver;
}

interface SubgraphDefinition {
  readonly name: string;
  readonly schemaFile: URL;
  readonly resolvers: Record<string, Record<string, Resolver | SubscriptionResolver>>;
  readonly plugins?: readonly ApolloServerPlugin<Context>[];
}

/** A plain Apollo Server, with graphql-ws on the same port: a subgraph needs nothing of Larder's. */
export async function startSubgraph(
  address: Address,
  { name, schemaFile, resolvers, plugins = [] }: SubgraphDefinition,
): Promise<Service> {
  const typeDefs = parse(await readFile(schemaFile, 'utf8'));
  const schema = buildSubgraphSchema([{ typeDefs, resolvers: resolvers as never }]);
  const httpServer = createServer((request, response) => {
    void answerHttp(server, { headers: request.headers }, request, response);
  });
  const server: ApolloServer<Context> = new ApolloServer({
    schema,
    plugins: [
      ...plugins,
      tracingPlugin(name),
      ApolloServerPluginDrainHttpServer({ httpServer }),
      // An APOLLO_KEY in the shell belongs to some other graph: the example reports to nobody.
      ApolloServerPluginInlineTraceDisabled(),
      ApolloServerPluginSchemaReportingDisabled(),
      ApolloServerPluginUsageReportingDisabled(),
    ],
    includeStacktraceInErrorResponses: false,
    stopOnTerminationSignals: false,
  });
  await server.start();
  await once(httpServer.listen(address.port, address.host), 'listening');
  const sockets = useServer(
    { schema, context: ({ extra }): Context => ({ headers: extra.request.headers }) },
    new WebSocketServer({ server: httpServer }),
  );
  return {
    async stop() {
      await sockets.dispose();
      await server.stop();
    },
  };
}
