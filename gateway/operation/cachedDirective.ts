import {
  DirectiveLocation,
  GraphQLBoolean,
  GraphQLDirective,
  GraphQLInt,
  GraphQLSchema,
} from 'graphql';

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

export function withCachedDirective(schema: GraphQLSchema): GraphQLSchema {
  const config = schema.toConfig();
  const others = config.directives.filter(({ name }) => name !== cachedDirective.name);
  return new GraphQLSchema({ ...config, directives: [...others, cachedDirective] });
}
