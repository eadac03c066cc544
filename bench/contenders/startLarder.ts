import { join } from 'node:path';
import { stringify } from 'yaml';
import type { TestRedis } from '../../test/support/redis.js';
import { serverCommand, type Bench } from '../Bench.js';
import { ROOT } from '../folders.js';
import type { ApolloOptions } from '../servers/apollo.js';
import type { Contender, Graph } from './startGraph.js';

export const SHARED_KEY = 'bench';
export const ADAPTER = 'Larder inside Apollo Gateway';

/** These go into `cache` and `config`, and leave every other setting of streams at its default. */
export const LIVE_QUERIES = { live_queries: { enabled: true } };
export const SUBSCRIPTIONS = { subscription: { mode: { passthrough: { all: {} } } } };

const PROBE = ['--import', join(ROOT, 'bench/servers/probe.js')];

/** Both are PEM text. The certificate is self-signed. */
export interface Certificate {
  readonly certificate: string;
  readonly key: string;
}

export interface LarderOptions {
  readonly name?: string;
  readonly redis?: TestRedis;
  /** These join `response_cache`, `response_cache.subgraph.all` and the top of router.yaml. */
  readonly cache?: {
    readonly enabled?: boolean;
    readonly memory?: object;
    readonly live_queries?: object;
  };
  readonly all?: object;
  readonly config?: object;
  readonly tls?: Certificate;
  /** Another build than the one that is being measured. */
  readonly dist?: string;
  readonly logLevel?: string;
  readonly usesBothCores?: boolean;
  /** Preloads servers/probe.js, as `--profile` does. */
  readonly isProbed?: boolean;
}

/** The built binary, with the cache on and otherwise default settings. */
export async function startLarder(
  bench: Bench,
  graph: Graph,
  {
    name = 'Larder',
    redis,
    cache,
    all,
    config,
    tls,
    dist = bench.options.dist,
    logLevel = 'warn',
    usesBothCores,
    isProbed = bench.options.profile,
  }: LarderOptions = {},
): Promise<Contender> {
  const router = {
    // Several run at once, and would all want its port.
    health_check: { enabled: false },
    response_cache: {
      enabled: true,
      ...cache,
      subgraph: {
        all: {
          invalidation: { enabled: true, shared_key: SHARED_KEY },
          ...(redis && { redis: { urls: [redis.url] } }),
          ...all,
        },
      },
    },
    ...(tls && { tls: { supergraph: tls } }),
    ...config,
  };
  const server = await bench.start({
    name,
    isGateway: true,
    usesBothCores,
    hasChannel: isProbed,
    certificate: tls?.certificate,
    command: (port) => [
      process.execPath,
      ...(isProbed ? PROBE : []),
      join(dist, 'cli/main.js'),
      ...['--config', bench.write('router.yaml', stringify(router))],
      ...[
        '--supergraph',
        graph.larderSupergraph,
        '--listen',
        `127.0.0.1:${port}`,
        '--log',
        logLevel,
      ],
    ],
  });
  return {
    ...server,
    graph,
    redis,
    caches: cache?.enabled ?? true,
    isLarder: dist === bench.options.dist,
  };
}

/** `@apollo/gateway` with the built adapter and the memory store. */
export async function startAdapter(bench: Bench, graph: Graph): Promise<Contender> {
  const options: ApolloOptions = {
    supergraph: graph.supergraph,
    adapter: join(bench.options.dist, 'apollo/index.js'),
  };
  const server = await bench.start({
    name: ADAPTER,
    isGateway: true,
    hasChannel: bench.options.profile,
    command: () =>
      serverCommand('apollo', options).toSpliced(1, 0, ...(bench.options.profile ? PROBE : [])),
  });
  return { ...server, graph, caches: true, isLarder: true };
}
