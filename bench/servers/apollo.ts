// Apollo Server with @apollo/gateway: as it comes, with its response cache, or with Larder's adapter.
import { readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { ApolloGateway, type GatewayConfig } from '@apollo/gateway';
import { ApolloServer, type ApolloServerPlugin } from '@apollo/server';
import { startStandaloneServer } from '@apollo/server/standalone';
import type * as Adapter from '../../gateway/apollo/index.js';

export interface ApolloOptions {
  readonly supergraph: string;
  /** The files to import. */
  readonly responseCache?: string;
  readonly adapter?: string;
}

process.env.APOLLO_TELEMETRY_DISABLED = '1';

const options = JSON.parse(process.argv[2] ?? '') as ApolloOptions;
const load = <Module>(file: string): Promise<Module> =>
  import(pathToFileURL(file).href) as Promise<Module>;
const supergraphSdl = readFileSync(options.supergraph, 'utf8');
const plugins: ApolloServerPlugin[] = [];
let config: GatewayConfig = { supergraphSdl };

if (options.responseCache) {
  plugins.push((await load<{ default(): ApolloServerPlugin }>(options.responseCache)).default());
}
if (options.adapter) {
  const { createLarder } = await load<typeof Adapter>(options.adapter);
  const larder = createLarder({ response_cache: { enabled: true } });
  config = larder.gatewayConfig({ supergraphSdl });
  plugins.push(larder.plugin);
}

await startStandaloneServer(new ApolloServer({ gateway: new ApolloGateway(config), plugins }), {
  listen: { host: '127.0.0.1', port: Number(process.env.PORT) },
});
