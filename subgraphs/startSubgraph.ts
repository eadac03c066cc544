import { readFile } from 'node:fs/promises';
import type { IncomingHttpHeaders } from 'node:http';
import { ApolloServer, type ApolloServerPlugin } from '@apollo/server';
import {
  ApolloServerPluginInlineTraceDisabled,
  ApolloServerPluginSchemaReportingDisabled,
  ApolloServerPluginUsageReportingDisabled,
} from '@apollo/server/plugin/disabled';
import { startStandaloneServer } from '@apollo/server/standalone';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { parse } from 'graphql';
import type { Address, Service } from './Service.js';
import { tracingPlugin } from './tracingPlugin.js';

export interface Context {
  readonly headers: IncomingHttpHeaders;
}

/** `never` lets each resolver declare the parent and the arguments that the schema gives it. */
type Resolver = (parent: never, args: never, context: Context) => unknown;

interface SubgraphDefinition {
  readonly name: string;
  readonly schemaFile: URL;
  readonly resolvers: Record<string, Record<string, Resolver>>;
  readonly plugins?: readonly ApolloServerPlugin<Context>[];
}

/** A plain Apollo Server: a subgraph needs nothing of Larder's. */
export async function startSubgraph(
  address: Address,
  { name, schemaFile, resolvers, plugins = [] }: SubgraphDefinition,
): Promise<Service> {
  const typeDefs = parse(await readFile(schemaFile, 'utf8'));
  const server = new ApolloServer<Context>({
    schema: buildSubgraphSchema([{ typeDefs, resolvers: resolvers as never }]),
    plugins: [
      ...plugins,
      tracingPlugin(name),
      // An APOLLO_KEY in the shell belongs to some other graph: the example reports to nobody.
      ApolloServerPluginInlineTraceDisabled(),
      ApolloServerPluginSchemaReportingDisabled(),
      ApolloServerPluginUsageReportingDisabled(),
    ],
    includeStacktraceInErrorResponses: false,
    stopOnTerminationSignals: false,
  });
  await startStandaloneServer(server, {
    listen: address,
    context: ({ req }) => Promise.resolve({ headers: req.headers }),
  });
  return server;
}
