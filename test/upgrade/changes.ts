import assert from 'node:assert/strict';
import { subgraphOf, type Client, type Item, type Kind, type Shop, type Way } from './startShop.js';

/** A way to change an item and have the cache forget it. */
export interface Change {
  readonly name: string;
  /** The broad purges each have a kind of item to themselves, so that none hides another's fault. */
  readonly kind: Kind;
  /** The reads that it reaches, if not all. */
  readonly ways?: readonly Way[];
  apply(shop: Shop, via: Client, item: Item): Promise<void>;
}

function purge(name: string, kind: Kind, itemOf: (id: string) => object): Change {
  return {
    name,
    kind,
    async apply(shop, via, item) {
      shop.change(item);
      const { status } = await via.purge([itemOf(item.id)]);
      assert.equal(status, 202, `The ${name} was not confirmed.`);
    },
  };
}

const byTag = (id: string): object => ({ kind: 'cache_tag', cache_tag: `book-${id}` });

export const NARROW_CHANGES: readonly Change[] = [
  purge('tag purge', 'Book', byTag),
  purge('soft purge', 'Book', (id) => ({ ...byTag(id), soft: true })),
  purge('entity purge', 'Book', (id) => ({ kind: 'entity', type: 'Book', key: { id } })),
  {
    name: 'mutation',
    kind: 'Book',
    async apply(_, via, { id }) {
      const mutation = 'mutation ($id: ID!) { editBook(id: $id) { version } }';
      assert.equal((await via.query(mutation, { variables: { id } })).errors, undefined);
    },
  },
];

export const CHANGES: readonly Change[] = [
  ...NARROW_CHANGES,
  purge('type purge', 'Film', () => ({ kind: 'type', subgraph: subgraphOf('Film'), type: 'Film' })),
  purge('subgraph purge', 'Song', () => ({ kind: 'subgraph', subgraph: subgraphOf('Song') })),
];

export const PURGE_OF_ALL = purge('purge of everything', 'Book', () => ({ kind: 'all' }));

export const PURGE_OF_ROOT_FIELD: Change = {
  ...purge('root field purge', 'Book', () => ({
    kind: 'root_field',
    subgraph: subgraphOf('Book'),
    field: 'book',
  })),
  ways: ['root field', '@cached'],
};
