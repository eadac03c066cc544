import { DirectiveLocation, GraphQLDirective, GraphQLSchema } from 'graphql';
import { cachedDirective } from './cachedDirective.js';

export const liveDirective = new GraphQLDirective({
  name: 'live',
  description: 'Sends the result of this query again whenever it has changed.',
  locations: [DirectiveLocation.QUERY],
});

/** True for a directive that Larder acts on itself, and so never sends to a subgraph. */
export function isOwnDirective(directive: GraphQLDirective): boolean {
  return directive === cachedDirective || directive === liveDirective;
}

/** Adds directives to a schema. Each replaces the schema's directive of the same name. */
export function withDirectives(
  schema: GraphQLSchema,
  added: readonly GraphQLDirective[],
): GraphQLSchema {
  if (added.length === 0) return schema;
  const config = schema.toConfig();
  const others = config.directives.filter(({ name }) => !added.some((own) => own.name === name));
  return new GraphQLSchema({ ...config, directives: [...others, ...added] });
}
