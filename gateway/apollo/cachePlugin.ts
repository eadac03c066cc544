import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { ApolloServerPlugin, BaseContext, GraphQLServerContext } from '@apollo/server';
import { isSocketPath } from '../config/schema/network.js';
import type { Log, LogDetail } from '../events/Log.js';
import { CachedRequest } from './CachedRequest.js';
import type { CacheHost } from './CacheHost.js';
import type { LarderOptions } from './LarderOptions.js';
import { finishResponse, restrictPolicy } from './finishResponse.js';
import { reportOperation } from './reportOperation.js';

export function cachePlugin<Context extends BaseContext>(
  host: CacheHost,
  invalidationHandler: RequestListener,
  privateIdOf: LarderOptions<Context>['privateId'],
): ApolloServerPlugin<Context> {
  let invalidationServer: Server | undefined;

  async function stop(): Promise<void> {
    if (invalidationServer?.listening) await once(invalidationServer.close(), 'close');
    await host.stop();
  }

  return {
    async serverWillStart({ logger }) {
      await host.start(logTo(logger));
      const { listen } = host.settings.invalidation;
      if (listen) {
        const where = isSocketPath(listen.host) ? { path: listen.host } : listen;
        invalidationServer = createServer(invalidationHandler).listen(where);
        await once(invalidationServer, 'listening');
      }
      return { serverWillStop: stop };
    },

    startupDidFail: stop,

    requestDidStart() {
      let request: CachedRequest | undefined;
      let reportEnd: (() => void) | undefined;
      return Promise.resolve({
        // This runs as late as possible, because another plugin may still be adding the user to the context.
        executionDidStart(context) {
          host.reporter.detectSdk();
          const readId = privateIdOf && ((): unknown => privateIdOf(context.contextValue));
          const started = new CachedRequest(host, context, readId);
          request = started;
          reportEnd = reportOperation(host.events, started.context, context);
          return Promise.resolve({
            async executionDidEnd() {
              await started.requestCache.waitForFills();
              restrictPolicy(context.overallCachePolicy, started.freshness());
            },
          });
        },

        // This has no await, so that Apollo's own cache control plugin, which runs next, sees the header.
        willSendResponse(context) {
          finishResponse(context, request, host.settings.cache);
          reportEnd?.();
          return Promise.resolve();
        },
      });
    },
  };
}

function logTo(logger: GraphQLServerContext['logger']): Log {
  const text = ({ message }: LogDetail): string => `Larder: ${message}`;
  return {
    info: (_, detail) => logger.info(text(detail)),
    warn: (_, detail) => logger.warn(text(detail)),
    error: (_, detail) => logger.error(text(detail)),
  };
}
