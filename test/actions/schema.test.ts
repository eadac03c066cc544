import { printSchema } from 'graphql';
import { describe, expect, it } from 'vitest';
import { bindActions } from '../../gateway/actions/Action.js';
import { actionsSubgraphSdl } from '../../gateway/actions/actionsSubgraphSdl.js';
import type { ActionsSettings } from '../../gateway/config/Settings.js';
import { buildSupergraph } from '../../gateway/supergraph/buildSupergraph.js';
import { compose } from '../../gateway/supergraph/compose.js';

const users = {
  name: 'users',
  url: 'http://users.test',
  sdl: `extend schema @link(url: "https://specs.apollo.dev/federation/v2.12", import: ["@key"])
    type Query { me: User }
    type User @key(fields: "id") { id: ID!  name: String }`,
};

function settings(sdl: string, kinds: Record<string, string>) {
  const handlers = new Map(Object.entries(kinds).map(([name, kind]) => [name, { kind }]));
  return { sdl, sdlPath: 'actions.graphql', handlers } as unknown as ActionsSettings;
}

const composed = (actions: ActionsSettings) =>
  buildSupergraph(compose([users, actionsSubgraphSdl(actions)]));

const A = { a: 'synchronous' };

describe('the actions file', () => {
  it("may be Hasura's: repeated roots, no link and undeclared database scalars", () => {
    const sdl = `
      type Mutation { a(at: timestamptz): Out }
      type Mutation { b(id: uuid!): Out! }
      type Out { ok: Boolean }`;
    const { apiSchema } = composed(settings(sdl, { ...A, b: 'asynchronous' }));
    const printed = printSchema(apiSchema);
    expect(printed).toContain('a(at: timestamptz): Out\n  b(id: uuid!): ID!');
    expect(printed).toContain('b(id: ID!): b\n');
    expect(
      Object.values(apiSchema.getType('b').getFields()).map((f) => `${f.name}: ${f.type}`),
    ).toEqual(['id: ID!', 'created_at: String!', 'output: Out', 'errors: json']);
  });

  it.each([
    'type User @key(fields: "id") { id: ID! }',
    'extend type User @key(fields: "id") { id: ID! @external }',
    `extend schema @link(url: "https://specs.apollo.dev/federation/v2.3", import: [{ name: "@key", as: "@id" }])
     type User @id(fields: "id") { id: ID! }`,
  ])('refers to an entity by its key, and is never asked to look one up (%#)', (stub) => {
    const { sdl } = composed(settings(`type Query { a: User } ${stub}`, A));
    expect(sdl).toMatch(/@join__type\(graph: ACTIONS, key: "id",[^)]* resolvable: false\)/);
  });

  it.each([
    [
      'type Query {\n a: Int\n b: Int }',
      A,
      'actions.graphql:3: Query.b has no handler. Add actions.handlers.b.',
    ],
    [
      'type Query { a: Int }',
      { ...A, c: 'synchronous' },
      'actions.handlers.c: actions.graphql has no such Query or Mutation field.',
    ],
    [
      'type Query { a: Int }',
      { a: 'asynchronous' },
      'actions.graphql:1: Query.a: only a mutation can be asynchronous.',
    ],
    [
      'type Query { a: Int } type Mutation { a: Int }',
      A,
      'Mutation.a: another action has this name.',
    ],
    ['type Query {\n a: User }', A, 'actions.graphql:2: unknown type User. Declare it here'],
    ['type Query {\n a: }', A, 'actions.graphql:2: Syntax Error'],
    [
      'type Query { a: Int } type Subscription { s: Int }',
      A,
      'Subscription: actions are fields of',
    ],
    ['type Mutation { a: a } type a { x: Int }', { a: 'asynchronous' }, 'rename the type a'],
    [
      'type Query { a: User } type User @key(fields: "id") { id: ID!  age: Int }',
      A,
      'do not compose',
    ],
    ['# Nothing yet.', {}, 'actions.graphql declares no action'],
  ])('is refused with the cause (%#)', (sdl, kinds, message) => {
    expect(() => composed(settings(sdl, kinds))).toThrow(message);
  });

  describe('with asynchronous actions', () => {
    const ASYNC = { a: 'asynchronous', b: 'asynchronous' };
    const LINK =
      'extend schema @link(url: "https://specs.apollo.dev/federation/v2.12", import: ["@key"])';

    function subscriptions(other: string, sdl = 'type Mutation { a: Int  b: Int }') {
      const actions = settings(sdl, ASYNC);
      const billing = { name: 'billing', url: 'http://billing.test', sdl: `${LINK} ${other}` };
      const graph = buildSupergraph(compose([billing, actionsSubgraphSdl(actions)]));
      const { schema } = graph.subgraphs.get('actions')!;
      expect([...bindActions(actions, schema).keys()]).toEqual(['a', 'b']);
      return Object.values(schema.getSubscriptionType()?.getFields() ?? {}).map(
        ({ name, args, type }) => `${name}(${args.map((a) => `${a.name}: ${a.type}`)}): ${type}`,
      );
    }

    it('gives each a subscription field like its query field', () => {
      expect(subscriptions('type Query { x: Int }')).toEqual(['a(id: ID!): a', 'b(id: ID!): b']);
    });

    it.each([
      'type Query { x: Int } type Subscription { a: Int }',
      'schema { query: Query  subscription: Events } type Query { x: Int } type Events { a: Int }',
    ])("leaves out the field whose name is another subgraph's (%#)", (other) => {
      expect(subscriptions(other)).toEqual(['b(id: ID!): b']);
    });

    it.each([
      'type Query { x: Subscription } enum Subscription { FREE }',
      'type Query { x: Subscription } type Subscription @key(fields: "id") { id: ID! }',
    ])('still composes where Subscription is an ordinary type (%#)', (other) => {
      expect(subscriptions(other)).toEqual([]);
    });

    it('still composes where the file has a type of that name', () => {
      const sdl = 'type Mutation { a: Subscription  b: Int } enum Subscription { FREE }';
      expect(subscriptions('type Query { x: Int }', sdl)).toEqual([]);
    });

    it('copies no directive that a subscription cannot have', () => {
      const sdl = 'type Mutation { a: Int @shareable  b: Int @inaccessible }';
      expect(subscriptions('type Query { x: Int }', sdl)).toEqual(['a(id: ID!): a']);
    });

    it('loads a supergraph that was composed without the fields', () => {
      const actions = settings('type Mutation { a: Int  b: Int }', ASYNC);
      const source = actionsSubgraphSdl(actions);
      const sdl = source.sdl.replace(/type Subscription \{[^}]*\}/, '');
      const { schema, hash } = buildSupergraph(compose([users, { ...source, sdl }])).subgraphs.get(
        'actions',
      )!;
      expect(schema.getSubscriptionType()).toBeFalsy();
      expect(bindActions(actions, schema).size).toBe(2);
      // The keys of cached actions hold the hash.
      expect(composed(actions).subgraphs.get('actions')!.hash).toBe(hash);
    });
  });

  it('must be the one that the supergraph was composed from', () => {
    const { schema } = composed(settings('type Query { a: Int }', A)).subgraphs.get('actions')!;
    const edited = settings('type Query { a: Int  b: Int }', { ...A, b: 'synchronous' });
    expect(() => bindActions(edited, schema)).toThrow(
      'actions.graphql and the supergraph disagree about Query.b. Run "larder compose" again.',
    );
  });
});
