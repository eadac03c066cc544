import { join } from 'node:path';
import type { TestRedis } from '../../test/support/redis.js';
import { serverCommand, type Bench } from '../Bench.js';
import { UNCACHEABLE_SUBGRAPH } from '../graph/schemas.js';
import type { ApolloOptions } from '../servers/apollo.js';
import type { FloorOptions } from '../servers/floor.js';
import { installPeer } from './installPeer.js';
import type { Contender, Graph } from './startGraph.js';

/** Something to compare Larder with. */
export interface Rival {
  readonly name: string;
  readonly caches: boolean;
  readonly isNative?: boolean;
  /** Whether it gets a Redis of its own. */
  readonly usesRedis?: boolean;
  readonly command: (
    bench: Bench,
    graph: Graph,
    port: number,
    redis?: TestRedis,
  ) => readonly string[];
}

const LIFETIME_SECONDS = 3600;

export const bare: Rival = {
  name: 'Bare node:http',
  caches: false,
  command: () => serverCommand('bare'),
};

export const stock: Rival = {
  name: 'Apollo Gateway',
  caches: false,
  command: (_, { supergraph }) => serverCommand('apollo', { supergraph } satisfies ApolloOptions),
};

export const apolloCache: Rival = {
  name: 'Apollo Gateway, response cache',
  caches: true,
  command(_, { supergraph }) {
    const responseCache = join(installPeer('apolloCache'), 'dist/esm/index.js');
    return serverCommand('apollo', { supergraph, responseCache } satisfies ApolloOptions);
  },
};

function hiveCommand(bench: Bench, { supergraph }: Graph, port: number, config: string): string[] {
  return [
    ...[process.execPath, join(installPeer('hive'), 'dist/bin.js'), 'supergraph', supergraph],
    ...['--config-path', bench.write('gateway.config.mjs', config)],
    ...['--host', '127.0.0.1', '--port', String(port)],
  ];
}

export const hive: Rival = {
  name: 'Hive Gateway, response cache',
  caches: true,
  command(bench, graph, port) {
    const config = `export const gatewayConfig = {
      logging: 'warn',
      responseCaching: { session: () => null, ttl: ${LIFETIME_SECONDS * 1000} },
    };`;
    return hiveCommand(bench, graph, port, config);
  },
};

function routerConfig(settings = ''): string {
  const runtime = JSON.stringify(join(installPeer('hiveRouter'), 'dist/index.js'));
  return `import { unifiedGraphHandler } from ${runtime};
    export const gatewayConfig = { logging: 'warn', unifiedGraphHandler, ${settings} };`;
}

export const hiveRouter: Rival = {
  name: 'Hive Gateway, router runtime',
  caches: false,
  command: (bench, graph, port) => hiveCommand(bench, graph, port, routerConfig()),
};

/**
 * Hive Gateway subscribes over WebSockets, as Larder does. It may also merge the identical subgraph
 * requests of different clients, which by default it does not.
 */
const HIVE_TRANSPORTS = `transportEntries: {
  '*.http': {
    options: { subscriptions: { kind: 'ws' }, deduplicateInflightRequestsPerContext: false },
  },
}`;

export const hiveEvents: Rival = {
  name: 'Hive Gateway',
  caches: false,
  command(bench, graph, port) {
    const config = `export const gatewayConfig = { logging: 'warn', ${HIVE_TRANSPORTS} };`;
    return hiveCommand(bench, graph, port, config);
  },
};

export const hiveRouterEvents: Rival = {
  ...hiveRouter,
  command: (bench, graph, port) => hiveCommand(bench, graph, port, routerConfig(HIVE_TRANSPORTS)),
};

export const grafbase: Rival = {
  name: 'Grafbase, entity cache',
  isNative: true,
  caches: true,
  command(bench, graph, port, redis) {
    const subgraphs = graph.subgraphs.map(
      ({ name, sdl }) => `[subgraphs.${name}]
        url = "${graph.origin}/${name}"
        schema_path = ${JSON.stringify(bench.write(`${name}.graphql`, sdl))}
        entity_caching.enabled = ${name !== UNCACHEABLE_SUBGRAPH}`,
    );
    const caching = `[entity_caching]\nenabled = true\nttl = "${LIFETIME_SECONDS}s"`;
    const storage = redis ? `storage = "redis"\nredis.url = "${redis.url}"` : '';
    const config = bench.write('grafbase.toml', [caching, storage, ...subgraphs].join('\n'));
    // `dev` listens on loopback only, and with local schemas it calls no service of Grafbase's.
    return [
      join(installPeer('grafbase'), 'grafbase'),
      'dev',
      '--config',
      config,
      '--port',
      String(port),
    ];
  },
};

export const grafbaseOnRedis: Rival = {
  ...grafbase,
  name: 'Grafbase, from Redis',
  usesRedis: true,
};

export const floor: Rival = {
  name: 'Floor, from memory',
  caches: true,
  command: (_, { origin }, __, redis) =>
    serverCommand('floor', { origin, redisUrl: redis?.url } satisfies FloorOptions),
};

export const floorOnRedis: Rival = { ...floor, name: 'Floor, from Redis', usesRedis: true };

/** Those that start. One that does not becomes a note, and its ratios read "not measured". */
export async function startRivals(
  bench: Bench,
  graph: Graph,
  rivals: readonly Rival[],
): Promise<Contender[]> {
  const started: Contender[] = [];
  for (const { name, caches, isNative, usesRedis, command } of bench.options.alone ? [] : rivals) {
    try {
      const redis = usesRedis ? await bench.startRedis() : undefined;
      const options = {
        name,
        isGateway: true,
        command: (port: number) => command(bench, graph, port, redis),
      };
      started.push({
        ...(await bench.start(options)),
        graph,
        redis,
        caches,
        isNative,
        isLarder: false,
      });
    } catch (error) {
      bench.reportFailure(name, error);
    }
  }
  return started;
}
