import {
  GraphQLEnumType,
  GraphQLList,
  GraphQLNonNull,
  GraphQLObjectType,
  GraphQLSchema,
  GraphQLString,
  isInterfaceType,
  isIntrospectionType,
  isObjectType,
  type GraphQLInterfaceType,
} from 'graphql';
import type { FieldSet, Supergraph } from '../supergraph/Supergraph.js';
import { purgeField, type PurgeField } from './purgeField.js';
import { purgeTypeField } from './purgeTypeField.js';

/** The GraphQL purge API of one supergraph. Its resolvers take a `PurgeContext`. */
export function purgeSchema(
  { schema }: Supergraph,
  keysOf: (type: string) => readonly FieldSet[],
): GraphQLSchema {
  const types = purgeableTypes(schema);
  const mutations: Record<string, PurgeField> = {
    _purgeAll: purgeAllField(),
    _purgeQuery: purgeQueryField(Object.keys(schema.getQueryType()?.getFields() ?? {})),
  };
  for (const type of types) {
    mutations[`purge${type.name}`] = purgeTypeField(type, keysOf(type.name));
  }

  return new GraphQLSchema({
    query: new GraphQLObjectType({
      name: 'Query',
      fields: {
        _types: {
          description: 'The types that can be purged.',
          type: new GraphQLNonNull(new GraphQLList(new GraphQLNonNull(GraphQLString))),
          resolve: () => types.map(({ name }) => name),
        },
      },
    }),
    mutation: new GraphQLObjectType({ name: 'Mutation', fields: mutations }),
  });
}

function purgeableTypes(schema: GraphQLSchema): (GraphQLObjectType | GraphQLInterfaceType)[] {
  const neverStored = new Set<unknown>([schema.getMutationType(), schema.getSubscriptionType()]);
  return Object.values(schema.getTypeMap())
    .filter((type) => isObjectType(type) || isInterfaceType(type))
    .filter((type) => !isIntrospectionType(type) && !neverStored.has(type));
}

function purgeAllField(): PurgeField {
  return purgeField({
    description: 'Purges everything.',
    args: {},
    items: (_, { subgraph }) => [
      subgraph === undefined ? { kind: 'all' } : { kind: 'subgraph', subgraph },
    ],
  });
}

function purgeQueryField(rootFields: readonly string[]): PurgeField {
  // GraphQL allows these three as the name of a field, but not of an enum value.
  const valueName = (field: string): string =>
    ['true', 'false', 'null'].includes(field) ? `${field}_` : field;
  const rootField = new GraphQLEnumType({
    name: 'RootField',
    values: Object.fromEntries(rootFields.map((field) => [valueName(field), { value: field }])),
  });
  return purgeField({
    description: 'Purges these fields of Query, with any arguments.',
    args: { queries: { type: new GraphQLNonNull(new GraphQLList(new GraphQLNonNull(rootField))) } },
    items: ({ queries }, where) =>
      (queries as readonly string[]).map((field) => ({ kind: 'root_field', field, ...where })),
  });
}
