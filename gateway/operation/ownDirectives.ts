import {
  DirectiveLocation,
  type DirectiveNode,
  GraphQLBoolean,
  GraphQLDirective,
  GraphQLNonNull,
  GraphQLSchema,
  GraphQLString,
  type ValueNode,
} from 'graphql';
import { cachedDirective } from './cachedDirective.js';

export const liveDirective = new GraphQLDirective({
  name: 'live',
  description: 'Sends the result of this query again whenever it has changed.',
  locations: [DirectiveLocation.QUERY],
});

export const deferDirective = new GraphQLDirective({
  name: 'defer',
  description: 'Lets the rest of the response be sent without waiting for this fragment.',
  locations: [DirectiveLocation.FRAGMENT_SPREAD, DirectiveLocation.INLINE_FRAGMENT],
  args: {
    if: {
      type: new GraphQLNonNull(GraphQLBoolean),
      defaultValue: true,
      description: 'Defers the fragment only if true.',
    },
    label: { type: GraphQLString, description: 'Names the fragment in the response.' },
  },
});

export function isDefer({ name }: DirectiveNode): boolean {
  return name.value === deferDirective.name;
}

export function argumentOf(directive: DirectiveNode, name: string): ValueNode | undefined {
  return directive.arguments?.find((given) => given.name.value === name)?.value;
}

/** True for a directive that Larder acts on itself, and so never sends to a subgraph. */
export function isOwnDirective(directive: GraphQLDirective): boolean {
  return (
    directive === cachedDirective || directive === liveDirective || directive === deferDirective
  );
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
