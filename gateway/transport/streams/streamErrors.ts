import type { GraphQLFormattedError } from 'graphql';

/** Ends a stream whose way to the client a reload has removed. */
export const NO_LONGER_SERVED: readonly GraphQLFormattedError[] = [
  {
    message: 'The configuration has changed, and this connection is no longer served.',
    extensions: { code: 'SUBSCRIPTION_CONFIG_RELOAD' },
  },
];
