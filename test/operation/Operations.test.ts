import {
  buildSchema,
  getIntrospectionQuery,
  OverlappingFieldsCanBeMergedRule,
  parse,
  validate,
} from 'graphql';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { fieldsCanMergeRule } from '../../gateway/operation/fieldsCanMergeRule.js';
import { Operations, type OperationsOptions } from '../../gateway/operation/Operations.js';
import { RequestError } from '../../gateway/request/RequestError.js';

const apiSchema = buildSchema(`
  interface Pet { name: String  owner: User }
  type Cat implements Pet { name: String  owner: User  size: Int  toys: [String] }
  type Dog implements Pet { name: String  owner: User  size: String  friend: Pet }
  type User { id: ID!  name: String  pet(index: Int): Pet  friend: User }
  input Filter { names: [String!]  limit: Int = 10 }
  type Query { user(id: ID!): User  users(filter: Filter): [User]  me: User }
  type Subscription { arrived: User }`);

const operationsWith = (options: Partial<OperationsOptions> = {}, schema = apiSchema) =>
  new Operations(
    { apiSchema: schema },
    {
      introspection: false,
      cachedDirective: false,
      liveDirective: false,
      deferDirective: true,
      parserMaxTokens: 15_000,
      parserMaxRecursion: 500,
      ...options,
    },
  );
const prepare = (query: string, name?: string) => operationsWith().prepare(query, name);

function refusalOf(attempt: () => unknown) {
  try {
    attempt();
  } catch (error) {
    if (error instanceof RequestError && error.status === 'graphql') return error.errors;
    throw error;
  }
  throw new Error('Nothing was refused.');
}

const times = (count: number, write: (index: number) => string) =>
  Array.from({ length: count }, (_, index) => write(index)).join(' ');

describe('choosing an operation', () => {
  const query = 'query A { me { id } } query B { me { name } }';

  test('equal requests get the same object, and each name its own', () => {
    const operations = operationsWith();
    expect(operations.prepare(query, 'B')).toMatchObject({ kind: 'query', name: 'B' });
    expect(operations.prepare(query, 'B')).toBe(operations.prepare(query, 'B'));
    expect(operations.prepare(query, 'A').name).toBe('A');
  });

  test.each([
    [undefined, 'Must provide operation name if query contains multiple operations.'],
    ['C', 'Unknown operation named "C".'],
  ])('the name %s is refused', (name, message) => {
    expect(refusalOf(() => prepare(query, name))).toEqual([
      { message, extensions: { code: 'GRAPHQL_UNKNOWN_OPERATION_NAME' } },
    ]);
  });

  test('what is kept is bounded in bytes', () => {
    const operations = operationsWith();
    const first = operations.prepare('{ me { id } }', undefined);
    for (let index = 0; index < 20; index++) {
      operations.prepare(`{ user(id: "${index}${'x'.repeat(1_000_000)}") { id } }`, undefined);
    }
    expect(operations.prepare('{ me { id } }', undefined)).not.toBe(first);
  });
});

describe('refusals', () => {
  test.each([
    ['{ me {', 'GRAPHQL_PARSE_FAILED', 'Syntax Error: Expected Name, found <EOF>.'],
    ['{ users @stream { id } }', 'DEFER_NOT_SUPPORTED', 'Larder does not support @stream'],
    ['{ me { id @defer } }', 'GRAPHQL_VALIDATION_FAILED', 'may not be used on FIELD'],
    [
      'query ($l: String) { ... @defer(label: $l) { me { id } } }',
      'GRAPHQL_VALIDATION_FAILED',
      'must be a static string',
    ],
    [
      '{ ... @defer(label: "a") { me { ... @defer(label: "a") { id } } } }',
      'GRAPHQL_VALIDATION_FAILED',
      '"a" is used twice',
    ],
    [
      'subscription { arrived { ...F } } fragment F on User { ... @defer { id } }',
      'GRAPHQL_VALIDATION_FAILED',
      'cannot be used in a subscription',
    ],
    [
      'subscription { a: arrived { id } b: arrived { id } }',
      'GRAPHQL_VALIDATION_FAILED',
      'only one top level field',
    ],
    [
      'subscription ($v: Boolean!) { arrived { id } ...F } fragment F on Subscription { b: arrived @skip(if: $v) { id } }',
      'GRAPHQL_VALIDATION_FAILED',
      'only one top level field',
    ],
    [
      'subscription { __typename }',
      'GRAPHQL_VALIDATION_FAILED',
      'must not select an introspection',
    ],
    ['query @live { me { id } }', 'LIVE_QUERIES_DISABLED', 'response_cache.live_queries.enabled'],
    ['mutation { rename }', 'GRAPHQL_VALIDATION_FAILED', 'The schema has no mutations.'],
    ['type T { a: Int }', 'GRAPHQL_VALIDATION_FAILED', 'The "T" definition is not executable.'],
    [
      '{ __schema { types { name } } }',
      'INTROSPECTION_DISABLED',
      'introspection has been disabled',
    ],
    ['{ t: __type(name: "User") { name } }', 'INTROSPECTION_DISABLED', 'has been disabled'],
    ['query @cached { me { id } }', 'GRAPHQL_VALIDATION_FAILED', 'Unknown directive "@cached".'],
    [
      '{ me { ...F } } fragment F on User { friend { ...F } }',
      'GRAPHQL_VALIDATION_FAILED',
      'within itself',
    ],
  ])('%s gets %s', (query, code, message) => {
    expect(refusalOf(() => prepare(query))).toMatchObject([
      { message: expect.stringContaining(message), extensions: { code } },
    ]);
  });

  test('a subscription needs a schema that has some', () => {
    const query = 'subscription ($v: Boolean!) { arrived @skip(if: $v) { id } }';
    expect(prepare(query).kind).toBe('subscription');
    const without = operationsWith({}, buildSchema('type Query { a: Int }'));
    expect(refusalOf(() => without.prepare(query, undefined))).toMatchObject([
      { message: 'The schema has no subscriptions.' },
    ]);
  });

  test("@live is Larder's own only while live queries are on", () => {
    const schema = buildSchema('directive @live on QUERY  type Query { a: Int }');
    const isLive = (liveDirective: boolean) =>
      operationsWith({ liveDirective }, schema).prepare('query @live { a }', undefined).isLive;
    expect([isLive(true), isLive(false)]).toEqual([true, false]);
  });

  test('an error has its line and column, and suggests names only if introspection is on', () => {
    const query = '{\n  me { nam }\n}';
    const error = {
      locations: [{ line: 2, column: 8 }],
      extensions: { code: 'GRAPHQL_VALIDATION_FAILED' },
    };
    const message = 'Cannot query field "nam" on type "User".';
    expect(refusalOf(() => prepare(query))).toEqual([{ ...error, message }]);
    expect(
      refusalOf(() => operationsWith({ introspection: true }).prepare(query, undefined)),
    ).toEqual([{ ...error, message: `${message} Did you mean "name"?` }]);
  });

  test('introspection and @cached pass once enabled, the latter on queries only', () => {
    const operations = operationsWith({ introspection: true, cachedDirective: true });
    expect(operations.prepare(getIntrospectionQuery(), undefined).name).toBe('IntrospectionQuery');
    expect(
      operations.prepare('query Q @cached(ttl: 5, refresh: true) { me { id } }', 'Q').name,
    ).toBe('Q');
    expect(
      refusalOf(() => operations.prepare('{ me @cached { id } }', undefined))[0]?.message,
    ).toBe('Directive "@cached" may not be used on FIELD.');
  });

  test('the limits on tokens and nesting name their settings, and brackets in strings do not count', () => {
    const operations = operationsWith({ parserMaxTokens: 20, parserMaxRecursion: 3 });
    const messageOf = (query: string) =>
      refusalOf(() => operations.prepare(query, undefined))[0]?.message;
    expect(messageOf(`{ me { ${'id '.repeat(20)} } }`)).toBe(
      'The document has more than 20 tokens (limits.parser_max_tokens).',
    );
    expect(messageOf(`${'#\n'.repeat(21)}{ me { id } }`)).toMatch(/20 comments/);
    expect(messageOf('{ me { friend { friend { id } } } }')).toBe(
      'The document nests deeper than 3 levels (limits.parser_max_recursion).',
    );
    expect(operations.prepare('{ user(id: "{{[[") { friend { id } } }', undefined).kind).toBe(
      'query',
    );
  });
});

describe('hostile documents', () => {
  test('one field repeated to the token limit is valid', () => {
    expect(prepare(`{ me { ${'id '.repeat(14_000)} } }`).kind).toBe('query');
  });

  test('fragments that double forty times are valid', () => {
    const fragments = times(
      40,
      (n) => `fragment F${n} on User { a: friend { ...F${n + 1} } b: friend { ...F${n + 1} } }`,
    );
    expect(prepare(`{ me { ...F0 } } ${fragments} fragment F40 on User { id }`).kind).toBe('query');
  });

  test('an error with thousands of places after a million lines is short', () => {
    const query = `${'\n'.repeat(1_000_000)}{ user(${'id: 1 '.repeat(4000)}) { id } }`;
    const [error] = refusalOf(() => prepare(query));
    expect(error?.locations).toHaveLength(10);
    expect(error?.locations?.[0]).toEqual({ line: 1_000_001, column: 8 });
  });

  test('fragments that overlap in exponentially many ways are refused', () => {
    // Which of the chains are live depends on the last 24 names of the path.
    const chain = times(
      24,
      (n) => `fragment C${n} on User { a: friend { ...C${n + 1} } b: friend { ...C${n + 1} } }`,
    );
    const spine = times(
      24,
      (n) =>
        `fragment S${n} on User { a: friend { ...S${n + 1} ...C0 } b: friend { ...S${n + 1} } }`,
    );
    const query = `{ me { ...S0 } } ${chain} ${spine} fragment C24 on User { id } fragment S24 on User { id }`;
    expect(refusalOf(() => prepare(query))[0]?.message).toMatch(
      /overlaps its fragments in too many ways/,
    );
  });

  test('hundreds of operations that share one large fragment are refused', () => {
    const fragment = `fragment F on Query { users(filter: { names: [${'$a '.repeat(3000)}] }) { id } }`;
    const query = `${times(200, (n) => `query Q${n}($a: String!) { ...F }`)} ${fragment}`;
    expect(refusalOf(() => prepare(query, 'Q1'))[0]?.message).toMatch(/send only the one to run/);
  });

  test('a long value is not quoted whole', () => {
    const [error] = refusalOf(() => prepare(`{ ${'a'.repeat(100_000)} }`));
    expect(error?.message.length).toBeLessThan(1100);
  });
});

test('fields merge exactly when graphql-js says that they do', () => {
  const list = (item: fc.Arbitrary<string>) =>
    fc.array(item, { minLength: 1, maxLength: 3 }).map((items) => `{ ${items.join(' ')} }`);
  const inside = (heads: string[], body: fc.Arbitrary<string>) =>
    fc.tuple(fc.constantFrom(...heads), body).map((parts) => parts.join(' '));
  const leaves = list(fc.constantFrom('id', 'name', 'x: name', 'x: id'));
  const owner = inside(['owner', 'x: owner'], leaves);
  const pet = list(
    fc.oneof(
      owner,
      fc.constantFrom('name', 'x: name'),
      inside(['... on Cat'], list(fc.oneof(owner, fc.constantFrom('size', 'x: name', 'x: toys')))),
      inside(
        ['... on Dog'],
        list(fc.oneof(owner, fc.constantFrom('size', 'x: size', 'x: friend { x: name }'))),
      ),
    ),
  );
  const query = list(inside(['pet', 'pet(index: 1)', 'x: pet'], pet)).map(
    (body) => `{ me ${body} }`,
  );
  const verdicts = fc.sample(query, { seed: 1, numRuns: 500 }).map((text) => {
    const passes = (rule: typeof fieldsCanMergeRule) =>
      validate(apiSchema, parse(text), [rule]).length === 0;
    expect(passes(fieldsCanMergeRule), text).toBe(passes(OverlappingFieldsCanBeMergedRule));
    return passes(fieldsCanMergeRule);
  });
  expect(new Set(verdicts).size).toBe(2);
});

describe('variables', () => {
  const query =
    'query ($id: ID!, $filter: Filter = { names: "a" }) { user(id: $id) { id } users(filter: $filter) { id } }';

  test('are coerced and stripped of what is not declared, and get no default of the schema', () => {
    expect(JSON.stringify(prepare(query).coerceVariables({ other: 1, id: 7 }))).toBe(
      '{"id":"7","filter":{"names":["a"]}}',
    );
  });

  test('that are all scalars are coerced and refused alike', () => {
    const operation = prepare(
      'query ($id: ID!, $i: Int) { user(id: $id) { pet(index: $i) { name } } }',
    );
    expect(JSON.stringify(operation.coerceVariables({ i: 1, id: 7, other: 1 }))).toBe(
      '{"id":"7","i":1}',
    );
    expect(refusalOf(() => operation.coerceVariables({ i: 1.5, id: 7 }))[0]?.message).toMatch(
      /non-integer/,
    );
  });

  test('that are missing or of the wrong type are refused', () => {
    const extensions = { code: 'VALIDATION_INVALID_TYPE_VARIABLE' };
    expect(refusalOf(() => prepare(query).coerceVariables({ filter: { limit: 'ten' } }))).toEqual([
      { message: 'Variable "$id" of required type "ID!" was not provided.', extensions },
      { message: expect.stringContaining('invalid value "ten" at "filter.limit"'), extensions },
    ]);
  });
});

test('the parameterized hash ignores literal values and layout, and nothing else', () => {
  const hashOf = (query: string) => prepare(query).parameterizedHash;
  const hash = hashOf(
    '{ users(filter: { names: ["a"], limit: 1 }) { ...F } } fragment F on User { id }',
  );
  expect(
    hashOf('fragment F on User{id} {users(filter:{names:["b","c"],limit:2}){...F}} # Hi'),
  ).toBe(hash);
  expect(
    hashOf('{ users(filter: { names: ["a"], limit: 1 }) { ...F } } fragment F on User { name }'),
  ).not.toBe(hash);
  expect(hashOf('{ users(filter: { names: ["a"] }) { ...F } } fragment F on User { id }')).not.toBe(
    hash,
  );
});
