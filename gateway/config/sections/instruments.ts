import { either, mapOf, refuse, section } from '../schema/collections.js';
import { didYouMean } from '../input/didYouMean.js';
import { flag, oneOf, text, wholeNumber } from '../schema/scalars.js';
import type { CacheInstrument } from '../settings/telemetry.js';

type Attribute = CacheInstrument['attributes'][number];

/** The attributes that need no selector. */
const STANDARD = new Map<string, Attribute['value']>([
  ['graphql.type.name', 'typeName'],
  ['subgraph.name', 'subgraphName'],
  ['supergraph.operation.name', 'operationName'],
]);

const selector = section({
  alias: text.optional(),
  subgraph_name: flag.optional(),
  supergraph_operation_name: oneOf('string').optional(),
});

const attributes = mapOf(either(flag, selector)).transform((byName, context) =>
  [...byName].flatMap(([key, given]): Attribute[] => {
    if (given === false) return [];
    const {
      alias: name = key,
      subgraph_name,
      supergraph_operation_name,
    } = given === true ? {} : given;
    if (subgraph_name !== undefined) return subgraph_name ? [{ name, value: 'subgraphName' }] : [];
    if (supergraph_operation_name) return [{ name, value: 'operationName' }];
    const value = STANDARD.get(key);
    if (value) return [{ name, value }];
    const expected =
      'graphql.type.name, or the selector subgraph_name or supergraph_operation_name';
    return refuse(context, [key], `expected ${expected}.${didYouMean(key, STANDARD.keys())}`);
  }),
);

const counter = either(flag, section({ attributes: attributes.prefault({}) }));

const cache = section({
  'apollo.router.operations.response.cache': counter.optional(),
  'apollo.router.response.cache': counter.optional(),
}).transform((byName): CacheInstrument | undefined => {
  const counters = Object.values(byName);
  if (counters.length > 0 && counters.every((each) => each === false)) return undefined;
  const all = counters.flatMap((each) => (typeof each === 'boolean' ? [] : each.attributes));
  return { attributes: [...new Map(all.map((each) => [each.name, each])).values()] };
});

export const instruments = section({
  cache: cache.prefault({}),
  requests: section({
    operation_name: flag.prefault(false),
    parameterized_query_hash: flag.prefault(false),
  }).prefault({}),
  max_label_values: wholeNumber(1).prefault(100),
});
