import {
  GraphQLBoolean,
  GraphQLInt,
  GraphQLNonNull,
  GraphQLString,
  type GraphQLFieldConfig,
  type GraphQLFieldConfigArgumentMap,
} from 'graphql';
import type { PurgeItem } from '../config/PurgeItem.js';
import { argumentValues } from '../request/inputValues.js';
import type { JsonObject } from '../request/json.js';

export interface PurgeContext {
  /** The operation's variables with long numbers intact. graphql-js only gets rounded ones. */
  readonly variables: JsonObject;
  readonly purge: (items: readonly PurgeItem[]) => number | Promise<number>;
}

export type PurgeField = GraphQLFieldConfig<unknown, PurgeContext, JsonObject>;

interface Definition {
  readonly description: string;
  readonly args: GraphQLFieldConfigArgumentMap;
  /** Builds the purge items. `where` is empty if the purge applies to every subgraph. */
  readonly items: (args: JsonObject, where: { subgraph?: string }) => PurgeItem[];
}

/**
 * Defines a purge mutation that returns the count, and adds the arguments `soft` and `subgraph`.
 */
export function purgeField({ description, args, items }: Definition): PurgeField {
  // If a key field is itself named `soft` or `subgraph`, the added argument gets an underscore.
  const unused = (name: string): string => (Object.hasOwn(args, name) ? `${name}_` : name);
  const [softName, subgraphName] = [unused('soft'), unused('subgraph')];
  return {
    description,
    type: new GraphQLNonNull(GraphQLInt),
    args: {
      ...args,
      [softName]: {
        type: GraphQLBoolean,
        description: 'Ends freshness, but leaves the stale windows.',
      },
      [subgraphName]: { type: GraphQLString, description: 'Purges in this subgraph only.' },
    },
    resolve(_, __, context, { fieldNodes, fieldName, parentType }) {
      const definitions = parentType.getFields()[fieldName]?.args ?? [];
      const given = argumentValues(definitions, fieldNodes[0]?.arguments, context.variables);
      // GraphQL drops an argument whose variable was not sent, which would widen the purge.
      const written = (fieldNodes[0]?.arguments ?? []).map(
        ({ name }) => [name.value, null] as const,
      );
      const all: JsonObject = { ...Object.fromEntries(written), ...given };
      const { [softName]: soft, [subgraphName]: subgraph, ...own } = all;
      const found = items(own, typeof subgraph === 'string' ? { subgraph } : {});
      return context.purge(soft === true ? found.map((item) => ({ ...item, soft })) : found);
    },
  };
}
