import { compose } from '../../gateway/supergraph/compose.js';
import { serverCommand, type Bench, type Server } from '../Bench.js';
import { subgraphSdl, SUBGRAPHS } from '../graph/schemas.js';
import type { SubgraphCounts, SubgraphsOptions } from '../servers/subgraphs.js';

/** The four subgraphs, running. */
export interface Graph {
  readonly server: Server;
  readonly origin: string;
  /** The path of the composed schema. */
  readonly supergraph: string;
  counts(): Promise<SubgraphCounts>;
}

export interface Contender extends Server {
  readonly graph: Graph;
  /** Whether it should answer a primed request with no subgraph call. */
  readonly caches: boolean;
  readonly isLarder: boolean;
}

export async function startGraph(
  bench: Bench,
  options: SubgraphsOptions & { readonly tagged?: boolean } = {},
): Promise<Graph> {
  const server = await bench.start({
    name: 'Subgraphs',
    command: () => serverCommand('subgraphs', options),
  });
  const origin = `http://127.0.0.1:${server.port}`;
  const sdl = compose(
    SUBGRAPHS.map((name) => ({ name, url: `${origin}/${name}`, sdl: subgraphSdl(name, options) })),
  );
  return {
    server,
    origin,
    supergraph: bench.write('supergraph.graphql', sdl),
    counts: async () => (await (await fetch(origin)).json()) as SubgraphCounts,
  };
}
