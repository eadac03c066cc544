import { DirectiveLocation, GraphQLBoolean, GraphQLDirective, GraphQLInt } from 'graphql';

/** Larder's own directive. It is never sent to a subgraph. */
export const cachedDirective = new GraphQLDirective({
  name: 'cached',
  description: 'Keeps the whole response to this query.',
  locations: [DirectiveLocation.QUERY],
  args: {
    ttl: { type: GraphQLInt, description: 'For how many seconds.' },
    refresh: { type: GraphQLBoolean, description: 'Fetches anew and replaces what is kept.' },
  },
});
