import { setTimeout as sleep } from 'node:timers/promises';
import { compose } from '../../gateway/supergraph/compose.js';
import type { TestRedis } from '../../test/support/redis.js';
import { serverCommand, type Bench, type Server } from '../Bench.js';
import { KITCHEN, printSchemas, type Schemas, type SubgraphSchema } from '../graph/schemas.js';
import { Connection } from '../load/Connection.js';
import type { SubgraphCounts, SubgraphsOptions } from '../servers/subgraphs.js';

/** The subgraphs, running. */
export interface Graph {
  readonly server: Server;
  readonly origin: string;
  /** The schemas and the path of their composition, without tags, for the other gateways. */
  readonly subgraphs: readonly SubgraphSchema[];
  readonly supergraph: string;
  /** The path of the composition that Larder gets. */
  readonly larderSupergraph: string;
  counts(): Promise<SubgraphCounts>;
  /** Sends the events from `first` to `last` to every open subscription. */
  readonly publish: (first: number, last: number) => Promise<void>;
  /** @throws if a subscription is still open after some seconds. */
  untilUnsubscribed(): Promise<void>;
}

export interface Contender extends Server {
  readonly graph: Graph;
  /** Whether it should answer a primed request with no subgraph call. */
  readonly caches: boolean;
  /** True for the build that is being measured. */
  readonly isLarder: boolean;
  /** True if it is compiled ahead of time, and so has no JIT to warm. */
  readonly isNative?: boolean | undefined;
  /** The Redis whose CPU time counts as the contender's. */
  readonly redis?: TestRedis | undefined;
}

export interface GraphOptions extends SubgraphsOptions {
  readonly schemas?: Schemas;
  readonly isTagged?: boolean;
}

export async function startGraph(
  bench: Bench,
  { schemas = KITCHEN, isTagged = false, ...options }: GraphOptions = {},
): Promise<Graph> {
  const server = await bench.start({
    name: 'Subgraphs',
    command: () => serverCommand('subgraphs', options),
  });
  const origin = `http://127.0.0.1:${server.port}`;
  const write = (subgraphs: readonly SubgraphSchema[]): string =>
    bench.write(
      'supergraph.graphql',
      compose(subgraphs.map(({ name, sdl }) => ({ name, sdl, url: `${origin}/${name}` }))),
    );
  const subgraphs = printSchemas(schemas, false);
  const supergraph = write(subgraphs);
  const counts = async (): Promise<SubgraphCounts> =>
    (await (await fetch(origin)).json()) as SubgraphCounts;
  let publishing: Connection | undefined;
  return {
    server,
    origin,
    subgraphs,
    supergraph,
    larderSupergraph: isTagged ? write(printSchemas(schemas, true)) : supergraph,
    counts,
    async publish(first, last) {
      if (!publishing || publishing.isClosed)
        publishing = await Connection.open({ port: server.port, path: '/publish' });
      await publishing.post(JSON.stringify([first, last]));
    },
    async untilUnsubscribed() {
      for (let tries = 0; (await counts()).subscriptions > 0; tries++) {
        if (tries === 200) throw new Error('A subscription has outlived its clients.');
        await sleep(50);
      }
    },
  };
}
