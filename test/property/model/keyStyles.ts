// A generated type identifies its objects in one of these ways. `fields` maps each key field's
// definition to its value for the object numbered `n`. `keys` has the `@key`s of the type's home
// subgraph, and the last of them is the only one that the other subgraph knows.
import { exactNumber } from './exactJson.js';

/** Objects share an `id` in pairs, so that only the whole of a compound key tells them apart. */
const sharedId = (prefix, n) => `${prefix}-${Math.ceil(n / 2)}`;

export const KEY_STYLES = {
  plain: (prefix) => ({ keys: ['id'], fields: { 'id: ID!': (n) => `${prefix}-${n}` } }),

  /** All of these ids round to the same JavaScript number. */
  long: () => ({
    keys: ['id'],
    fields: { 'id: Long!': (n) => exactNumber(4611686018427387904n + BigInt(n)) },
  }),

  compound: (prefix) => ({
    keys: ['id region'],
    fields: {
      'id: ID!': (n) => sharedId(prefix, n),
      'region: String!': (n) => (n % 2 === 0 ? 'eu' : 'us'),
    },
  }),

  nested: (prefix) => ({
    keys: ['id org { id }'],
    fields: {
      'id: ID!': (n) => sharedId(prefix, n),
      'org: Org!': (n) => ({ id: `org-${n % 2}` }),
    },
  }),

  multiple: (prefix) => ({
    keys: ['id', 'sku'],
    fields: { 'id: ID!': (n) => `${prefix}-${n}`, 'sku: String!': (n) => `${prefix}-sku-${n}` },
  }),

  /** This style has no `@key`: the default of `key_fields` finds its `id`. */
  implicit: (prefix) => ({ keys: [], fields: { 'id: ID!': (n) => `${prefix}-${n}` } }),

  /** This style has no `@key` either, and `key_fields` has to name its field. */
  configured: (prefix) => ({ keys: [], fields: { 'slug: String!': (n) => `${prefix}-${n}` } }),
};
