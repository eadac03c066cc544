import { expect, test } from 'vitest';
import { startSubgraph } from '../support/startSubgraph.js';
import { MINUTE } from './shop.js';
import { type CacheConfig, DEBUG, inMemory, type TestStore } from './stores.js';

const QUERIES = {
  user: '{ user(id: 1) { name } }',
  users: '{ users { name } }',
  teams: '{ teams { name } }',
  post: '{ post(id: 1) { title labels { text } } }',
  otherPost: '{ post(id: 2, viewer: { id: 7 }) { title labels { text } } }',
  posts: '{ posts { title } }',
  comment: '{ comment(id: 5) { text } }',
  counts: '{ user(id: 2) { _count { posts } } }',
  aggregate: '{ aggregatePost { all } }',
};
const POST_LISTS = ['posts', 'counts', 'aggregate'];

async function openForum(store: TestStore, config?: CacheConfig) {
  const ran = [];
  const run = (name: string, value: unknown) => () => (ran.push(name), value);
  const user = { id: '1', name: 'Ann' };
  const account = () => ({
    rename: run('rename', true),
    deleteAccount: run('deleteAccount', user),
    suspend: run('suspend', user),
  });
  const post = (id: string) => ({ __typename: 'Post', id, title: id, labels: [{ text: 'a' }] });
  const forum = await startSubgraph({
    name: 'forum',
    cacheControl: MINUTE,
    sdl: `
      type Query {
        user(id: ID!): User  users: [User!]  teams: [Team!]  comment(id: ID!): Comment
        post(id: ID!, viewer: ById): Post  posts: [Post!]  aggregatePost: PostTotals
      }
      type Mutation {
        account: AccountMutations  member(id: ID!): Member  posts: PostOps  polish: Polished
        createUserAndTeam: Boolean  deletePost(slug: String!): Boolean
        deletePostAndComments(id: ID!): Boolean  addUpvote: UpvotePayload
        addLabel(postId: ID!): Boolean
      }
      input ById { id: ID! }
      interface Node { id: ID! }
      type User implements Node { id: ID!  name: String  posts: [Post!]  _count: UserCounts }
      type Team implements Node { id: ID!  name: String }
      type Post implements Node { id: ID!  title: String  labels: [Label!] }
      type Comment { id: ID!  text: String }
      type Label { text: String }  type UserCounts { posts: Int }  type PostTotals { all: Int }
      type AccountMutations { rename(to: String): Boolean  deleteAccount: User  suspend: User }
      type Member { ok: Boolean  demote: User }
      type Polished { ok: Boolean  user: User }
      type PostOps { create: Boolean  delete(id: ID!): Boolean }
      type UpvotePayload { ok: Boolean  subject: Node }`,
    resolvers: {
      Query: {
        user: (_, { id }) => ({ ...user, id, _count: { posts: 1 } }),
        users: () => [{ id: '8' }],
        teams: () => [{ id: '8' }],
        comment: (_, { id }) => ({ id }),
        post: (_, { id }) => post(id),
        posts: () => [post('8')],
        aggregatePost: () => ({ all: 1 }),
      },
      Mutation: {
        account,
        member: () => ({ ok: true, demote: run('demote', user) }),
        polish: () => ({ ok: true, user: run('user', user) }),
        posts: () => ({ create: true, delete: true }),
        addUpvote: () => ({ ok: true, subject: post('1') }),
        ...Object.fromEntries(
          ['createUserAndTeam', 'deletePost', 'deletePostAndComments', 'addLabel'].map((name) => [
            name,
            () => true,
          ]),
        ),
      },
    },
  });
  const gateway = await store.serve([forum], config);

  /** Runs every query, and gives the names of those that were not answered from the cache. */
  async function missing() {
    const names = [];
    for (const [name, text] of Object.entries(QUERIES)) {
      const before = forum.calls.length;
      expect((await gateway.query(text)).errors).toBeUndefined();
      if (forum.calls.length > before) names.push(name);
    }
    return names;
  }
  await missing();
  return { ...gateway, ran, missing };
}

inMemory((store) => {
  test('no field is added to a namespace, where it would run another mutation', async () => {
    const { query, ran } = await openForum(store);
    const { extensions } = await query('mutation { account { rename(to: "Bo") } }', DEBUG);
    await query('mutation { member(id: 1) { ok } }');
    expect(ran).toEqual(['rename']);
    expect(JSON.stringify(extensions)).not.toContain('deleteAccount');
  });

  test('a mutation that purges nothing gets no payload field', async () => {
    const on_mutation = { rules: { polish: 'none' } };
    const { query, ran } = await openForum(store, { cache: { on_mutation } });
    await query('mutation { polish { ok } }');
    expect(ran).toEqual([]);
  });

  test('names, namespaces and abstract payloads purge what they may have changed, and no more', async () => {
    const { query, missing } = await openForum(store);
    const reaches: [string, string[]][] = [
      ['polish { ok }', ['user']],
      ['posts { create }', POST_LISTS],
      ['posts { delete(id: 1) }', ['post', ...POST_LISTS]],
      ['createUserAndTeam', ['users', 'teams']],
      ['deletePost(slug: "a")', ['post', 'otherPost', ...POST_LISTS]],
      ['deletePostAndComments(id: 1)', ['post', 'posts', 'comment', 'counts', 'aggregate']],
      ['addUpvote { ok }', ['post', ...POST_LISTS]],
      ['addLabel(postId: 1)', ['post']],
    ];
    for (const [field, reached] of reaches) {
      const { errors } = await query(`mutation { ${field} }`);
      expect([field, errors, await missing()]).toEqual([field, undefined, reached]);
    }
  });
});
