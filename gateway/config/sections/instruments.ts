import { either, mapOf, refuse, section, type SettingsOf } from '../schema/collections.js';
import { didYouMean } from '../input/didYouMean.js';
import { flag, oneOf, text, wholeNumber } from '../schema/scalars.js';

/** An attribute of the cache's counter, under the name that the file gives it. */
export interface Attribute {
  readonly name: string;
  readonly value: 'typeName' | 'subgraphName' | 'operationName';
}

/** The attributes that need no selector. */
const STANDARD = new Map<string, Attribute['value']>([
  ['graphql.type.name', 'typeName'],
  ['subgraph.name', 'subgraphName'],
  ['supergraph.operation.name', 'operationName'],
]);

const selector = section({
  alias: text.optional().describe('The name to give the attribute.'),
  subgraph_name: flag.optional().describe('Makes the name of the subgraph the value.'),
  supergraph_operation_name: oneOf('string')
    .optional()
    .describe('Makes the name of the client operation the value.'),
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

const counter = either(
  flag,
  section({
    attributes: attributes.prefault({}).describe('The attributes beside cache.hit, by name.'),
  }),
);

const cache = section({
  'apollo.router.operations.response.cache': counter
    .optional()
    .describe('Counts the entries looked up. false turns it off.'),
  'apollo.router.response.cache': counter
    .optional()
    .describe('The newer name of the same counter.'),
}).transform((byName) => {
  const counters = Object.values(byName);
  if (counters.length > 0 && counters.every((each) => each === false)) return undefined;
  const all = counters.flatMap((each) => (typeof each === 'boolean' ? [] : each.attributes));
  return { attributes: [...new Map(all.map((each) => [each.name, each])).values()] };
});

export const instruments = section({
  cache: cache.prefault({}).describe('The instruments of the cache.'),
  requests: section({
    operation_name: flag.prefault(false).describe('Labels requests by operation name.'),
    parameterized_query_hash: flag
      .prefault(false)
      .describe('Labels requests by a hash that ignores literal values.'),
  })
    .prefault({})
    .describe('Further labels for the request metrics.'),
  max_label_values: wholeNumber(1)
    .prefault(100)
    .describe('How many values a label that clients choose may take.'),
});

export type CacheInstrument = SettingsOf<typeof cache>;
