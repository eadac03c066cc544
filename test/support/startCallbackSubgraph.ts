import { EventEmitter, on } from 'node:events';
import { ApolloServer } from '@apollo/server';
import { ApolloServerPluginInlineTraceDisabled } from '@apollo/server/plugin/disabled';
import { ApolloServerPluginSubscriptionCallback } from '@apollo/server/plugin/subscriptionCallback';
import { startStandaloneServer } from '@apollo/server/standalone';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { parse } from 'graphql';
import { withFederationLink } from './startSubgraph.js';
import { stopAfterTest } from './stopAfterTest.js';

/** What the gateway sends as `extensions.subscription`. */
export interface CallbackDetails {
  callbackUrl: string;
  subscriptionId: string;
  verifier: string;
  heartbeatIntervalMs: number;
}

interface Options {
  name: string;
  sdl: string;
  /** Sends the callbacks, in place of `fetch`. */
  fetcher?: typeof fetch;
}

/** Apollo Server with its callback plugin. Each field of `Subscription` sends what is published for it. */
export async function startCallbackSubgraph({ name, fetcher, ...options }: Options) {
  const sdl = withFederationLink(options.sdl);
  const schema = buildSubgraphSchema([{ typeDefs: parse(sdl) }]);
  const emitter = new EventEmitter().setMaxListeners(0);
  for (const field of Object.values(schema.getSubscriptionType()!.getFields())) {
    field.subscribe = () => on(emitter, field.name, { close: ['complete'] });
    field.resolve = ([value]) => value;
  }

  const starts: CallbackDetails[] = [];
  const server = new ApolloServer({
    schema,
    plugins: [
      ApolloServerPluginInlineTraceDisabled(),
      ApolloServerPluginSubscriptionCallback({ fetcher, retry: { retries: 0 } }),
      {
        async requestDidStart({ request: { extensions } }) {
          if (extensions?.subscription) starts.push(extensions.subscription);
        },
      },
    ],
    stopOnTerminationSignals: false,
  });
  const { url } = await startStandaloneServer(server, { listen: { host: '127.0.0.1', port: 0 } });
  stopAfterTest(() => server.stop());

  return {
    name,
    sdl,
    url,
    /** Every subscription that was asked for, ended ones too, in order. */
    starts,
    /** How many subscriptions of a field are open now. */
    countOpen: (field: string) => emitter.listenerCount(field),
    publish: (field: string, value: unknown) => void emitter.emit(field, value),
    complete: () => void emitter.emit('complete'),
    /** Makes the source of every subscription throw. */
    fail: (error: Error) => void emitter.emit('error', error),
  };
}
