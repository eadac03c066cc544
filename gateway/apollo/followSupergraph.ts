import type { SupergraphSdlHook } from '@apollo/gateway';
import { Kind, parse, print, visit, type ArgumentNode } from 'graphql';
import { ConfigError } from '../config/ConfigError.js';
import type { SupergraphSource } from './apolloTypes.js';
import type { CacheHost } from './CacheHost.js';

/**
 * Shows each supergraph to the cache as well as to the gateway. One that either refuses reaches
 * neither: the error goes to whoever offered it, as the gateway's own would.
 */
export function followSupergraph(
  source: SupergraphSource | undefined,
  host: CacheHost,
): SupergraphSdlHook {
  const initialize = asHook(source);
  return async (gateway) => {
    const first = await initialize({
      ...gateway,
      healthCheck: (sdl) => gateway.healthCheck(forApolloGateway(sdl)),
      update(sdl) {
        const supergraph = host.check(sdl);
        gateway.update(forApolloGateway(sdl));
        host.adopt(supergraph);
      },
    });
    try {
      host.adopt(host.check(first.supergraphSdl));
    } catch (error) {
      // The gateway never gets the chance to stop a source that has begun to poll.
      await first.cleanup?.();
      throw error;
    }
    return { ...first, supergraphSdl: forApolloGateway(first.supergraphSdl) };
  };
}

function asHook(source: SupergraphSource | undefined): SupergraphSdlHook {
  if (typeof source === 'string') return () => Promise.resolve({ supergraphSdl: source });
  if (typeof source === 'function') return source;
  if (typeof source?.initialize === 'function') return (options) => source.initialize(options);
  throw new ConfigError(
    'gatewayConfig: supergraphSdl must be a string, a function or a supergraph manager. ' +
      'Use IntrospectAndCompose for a service list, and UplinkSupergraphManager for GraphOS.',
  );
}

/**
 * `@apollo/gateway` refuses a supergraph that links a specification "for: EXECUTION" unless it
 * implements it. Here the cache implements `@cacheTag`, so that link alone loses its purpose.
 */
function forApolloGateway(sdl: string): string {
  if (!sdl.includes('/cacheTag/')) return sdl;
  return print(
    visit(parse(sdl), {
      Directive: (node) =>
        node.arguments?.some(isCacheTagUrl)
          ? { ...node, arguments: node.arguments.filter(({ name }) => name.value !== 'for') }
          : undefined,
    }),
  );
}

function isCacheTagUrl({ name, value }: ArgumentNode): boolean {
  return (
    name.value === 'url' &&
    value.kind === Kind.STRING &&
    value.value.startsWith('https://specs.apollo.dev/cacheTag/')
  );
}
