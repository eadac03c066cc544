import type { GraphQLDataSource } from '@apollo/gateway';
import { ConfigError } from '../config/ConfigError.js';
import type { GatewayRequest, GatewayResponse } from './apolloTypes.js';
import { CachedRequest } from './CachedRequest.js';
import { SubgraphFetches } from './SubgraphFetches.js';
import { withPersistedQueries } from './withPersistedQueries.js';

/** A `RemoteGraphQLDataSource`, from whichever copy of the package. */
interface RemoteSource extends GraphQLDataSource {
  url: string;
  apq: boolean;
  honorSubgraphCacheControlHeader: boolean;
  sendRequest(request: GatewayRequest, context: object): Promise<GatewayResponse>;
}

/** Puts the cache into an app's data sources. */
export class DataSources {
  /** An app may hand out one data source again, for each health check and schema. */
  readonly #wrapped = new WeakMap<
    GraphQLDataSource,
    { name: string; wrapper: GraphQLDataSource }
  >();

  constructor(private readonly timeoutMs: number) {}

  wrap(name: string, source: GraphQLDataSource): GraphQLDataSource {
    const known = this.#wrapped.get(source);
    if (known?.name === name) return known.wrapper;
    if (known) {
      throw new ConfigError(
        `buildService returned one data source for both "${known.name}" and "${name}". ` +
          'Larder needs one for each subgraph.',
      );
    }
    const fetches = new SubgraphFetches(name, this.timeoutMs);
    const wrapper = isRemote(source) ? wrapRemote(source, fetches) : wrapOpaque(source, fetches);
    this.#wrapped.set(source, { name, wrapper });
    return wrapper;
  }
}

function isRemote(source: GraphQLDataSource): source is RemoteSource {
  return 'fetcher' in source && 'sendRequest' in source && typeof source.sendRequest === 'function';
}

/**
 * `process` calls `willSendRequest`, `sendRequest` and `didReceiveResponse` in turn, and the cache
 * takes the place of the middle one. Any further out, it would not see the credentials that the app
 * adds, and would share what the app then makes of a response for one user.
 */
function wrapRemote(source: RemoteSource, fetches: SubgraphFetches): GraphQLDataSource {
  const { url, apq, honorSubgraphCacheControlHeader } = source;
  const sendPlain = source.sendRequest.bind(source);
  const send = apq ? withPersistedQueries(sendPlain) : sendPlain;
  // The cache needs each query's text, and a hit has no Cache-Control header to honour.
  source.apq = false;
  source.honorSubgraphCacheControlHeader = false;

  source.sendRequest = (sent, context) => {
    const request = CachedRequest.of(context);
    if (!request) return send(sent, context);
    // With that option off, the app wants no lifetime from this subgraph passed on.
    if (honorSubgraphCacheControlHeader) request.unseenFetches--;
    // Neither is part of an entry's key, and either may choose a tenant.
    const isOpaque = sent.http?.url !== url || Object.keys(sent.extensions ?? {}).length > 0;
    return fetches.fetch(request, sent, { isOpaque, send: (each) => send(each, context) });
  };

  return {
    async process(options) {
      // A subclass may answer without `sendRequest`, as those for file uploads do.
      if ('incomingRequestContext' in options) {
        requestOf(options.incomingRequestContext.context).unseenFetches++;
      }
      return source.process(options);
    },
  };
}

/** Any other source may read the context, so nothing of it is stored. Its mutations still purge. */
function wrapOpaque(source: GraphQLDataSource, fetches: SubgraphFetches): GraphQLDataSource {
  return {
    async process(options) {
      if (!('incomingRequestContext' in options)) {
        return source.process(options);
      }
      return fetches.fetch(requestOf(options.incomingRequestContext.context), options.request, {
        isOpaque: true,
        send: (request) => source.process({ ...options, request, document: undefined }),
      });
    },
  };
}

function requestOf(context: object): CachedRequest {
  const request = CachedRequest.of(context);
  if (request) return request;
  throw new ConfigError("Larder's plugin is missing: add larder.plugin to ApolloServer's plugins.");
}
