import type { RouterConfig } from '../support/endpoints.js';
import { startSubscriptionSubgraph } from '../support/startSubscriptionSubgraph.js';
import { cached } from '../transport/notes.js';

export const POSTED = 'subscription { posted }';
export const LIVE_TITLE = 'query @live { title }';

/** Subscriptions and live queries on, with more keys under `subscription`. */
export function streaming(subscription: RouterConfig = {}): RouterConfig {
  return {
    ...cached({}, { live_queries: { enabled: true, min_interval: '1ms' } }),
    subscription: { mode: { passthrough: { all: {} } }, ...subscription },
  };
}

/** One small subgraph, for tests that are about the way from Larder to a stream's client. */
export async function startFeed() {
  const state = { title: 'First' };
  const subgraph = await startSubscriptionSubgraph({
    name: 'feed',
    cacheControl: 'public, max-age=600',
    sdl: `
      type Query { title: String }
      type Mutation { rename(title: String!): String }
      type Subscription { posted: String }`,
    resolvers: {
      Query: { title: () => state.title },
      Mutation: { rename: (_, { title }) => (state.title = title) },
    },
  });
  return Object.assign(subgraph, { state });
}
