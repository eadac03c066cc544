import { expect, test } from 'vitest';
import { format1Sdl } from '../../gateway/core/responses/format1Sdl.js';
import { compose } from '../../gateway/supergraph/compose.js';
import { withFederationLink } from '../support/startSubgraph.js';

const ROOTS = 'type Query { order(id: ID!): User } type User { name: String }';
const SUBSCRIPTION = 'type Subscription { order(id: ID!): User }';
const supergraphOf = (name: string, sdl: string) =>
  compose([{ name, url: 'http://a.test', sdl: withFederationLink(sdl) }]);

test('the subscriptions of actions are left out, to the letter', () => {
  const sdl = supergraphOf('actions', `${ROOTS} ${SUBSCRIPTION}`);

  expect(format1Sdl(sdl)).toBe(supergraphOf('actions', ROOTS));
});

test("a subgraph's own subscriptions stay", () => {
  const sdl = supergraphOf('orders', `${ROOTS} ${SUBSCRIPTION}`);

  expect(format1Sdl(sdl)).toBe(sdl);
});
