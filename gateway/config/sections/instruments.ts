import { didYouMean } from '../input/didYouMean.js';
import { either, listOf, mapOf, refuse, section, type SettingsOf } from '../schema/collections.js';
import { headerName } from '../schema/network.js';
import { flag, oneOf, scalar, text, wholeNumber } from '../schema/scalars.js';

/** An attribute of the cache's counter, under the name that the file gives it. */
export interface Attribute {
  readonly name: string;
  readonly value:
    | 'typeName'
    | 'subgraphName'
    | 'operationName'
    | 'operationNameHash'
    | 'header'
    | 'context'
    | 'variable'
    | 'constant';
  /** The name of the header, context key or environment variable, or the constant itself. */
  readonly argument?: string;
  /** The value when the request has none. */
  readonly default?: string;
  /** True for a header whose value is not to be shown. */
  readonly isMasked?: boolean;
}

const attributeText = scalar<string, string | number | boolean>(
  { expected: 'text', isSecret: true },
  (value) => value,
).meta({ anyOf: [{ type: 'string' }, { type: 'number' }, { type: 'boolean' }] });

/** Reads an OpenTelemetry attribute's value as text. */
export const attributeValue = either(
  attributeText,
  listOf(attributeText).transform((items) => JSON.stringify(items)),
);

/** The attributes that need no selector. */
const STANDARD = new Map<string, Attribute['value']>([
  ['graphql.type.name', 'typeName'],
  ['subgraph.name', 'subgraphName'],
  ['supergraph.operation.name', 'operationName'],
]);

const CREDENTIAL = /authorization|cookie|token|secret|password|api-?key/;

const selector = section({
  alias: text.optional().describe('The name to give the attribute.'),
  subgraph_name: flag.optional().describe('Makes the name of the subgraph the value.'),
  supergraph_operation_name: oneOf('string', 'hash')
    .optional()
    .describe('Makes the name of the client operation, or its SHA-256, the value.'),
  supergraph_request_header: headerName
    .optional()
    .describe('Makes this header of the client the value.'),
  redact: oneOf('mask', 'allow')
    .optional()
    .describe(
      'Whether the header is masked. By default it is masked if its name suggests a credential.',
    ),
  request_context: text.optional().describe('Makes this key of context.values the value.'),
  env: text.optional().describe('Makes this environment variable the value.'),
  static: attributeValue.optional().describe('A constant value.'),
  default: attributeValue.optional().describe('The value when the selector finds none.'),
});

type Selector = SettingsOf<typeof selector>;

/** `true` and `false` turn a standard attribute on and off. Any other single value is a constant. */
const switchOrConstant = attributeText.transform((value): Selector | false =>
  /^false$/i.test(value) ? false : /^true$/i.test(value) ? {} : { static: value },
);

const attributes = mapOf(either(switchOrConstant, selector)).transform((byName, context) =>
  [...byName].flatMap(([key, given]): Attribute[] => {
    if (given === false || given.subgraph_name === false) return [];
    const standard = STANDARD.get(key);
    const source = sourceOf(given) ?? (standard && { value: standard });
    if (source) return [{ name: given.alias ?? key, ...source, default: given.default }];
    const expected = 'graphql.type.name, a constant, or a selector such as subgraph_name';
    return refuse(context, [key], `expected ${expected}.${didYouMean(key, STANDARD.keys())}`);
  }),
);

function sourceOf(given: Selector): Pick<Attribute, 'value' | 'argument' | 'isMasked'> | undefined {
  if (given.subgraph_name) return { value: 'subgraphName' };
  if (given.supergraph_operation_name === 'string') return { value: 'operationName' };
  if (given.supergraph_operation_name === 'hash') return { value: 'operationNameHash' };
  const { supergraph_request_header: header, redact } = given;
  if (header !== undefined) {
    const isMasked = redact ? redact === 'mask' : CREDENTIAL.test(header);
    return { value: 'header', argument: header, isMasked };
  }
  const sources = [
    { value: 'context', argument: given.request_context },
    { value: 'variable', argument: given.env },
    { value: 'constant', argument: given.static },
  ] as const;
  return sources.find(({ argument }) => argument !== undefined);
}

const counter = either(
  flag,
  section({
    attributes: attributes
      .prefault({})
      .describe(
        'The attributes beside cache.hit, by name. There are none by default. A plain value is a constant. Headers and context values together take at most max_label_values combinations, of up to 128 characters.',
      ),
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
