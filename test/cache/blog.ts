import { startSubgraph, type SubgraphContext } from '../support/startSubgraph.js';
import { MINUTE } from './shop.js';
import type { CacheConfig, TestStore } from './stores.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

/** Posts by two users, in the subgraphs `posts` and `users`. */
export async function openBlog(store: TestStore, config?: CacheConfig) {
  const people: Record<string, any> = {
    1: { id: '1', name: 'Ann' },
    2: { id: '2', name: 'Bo' },
  };
  const rows: any[] = [
    { id: '5', title: 'Rye', content: 'Dark', by: '1', notes: [{ _id: 'n1', text: 'Good' }] },
    { id: '6', title: 'Spelt', content: 'Nutty', by: '2', notes: [] },
  ];
  const settings = { theme: 'light' };
  const find = (id: string) => rows.find((row) => row.id === id) ?? null;
  const edit = (_: unknown, change: any) => Object.assign(find(change.id), change);
  const create = (_: unknown, post: any) => {
    rows.push({ id: String(rows.length + 5), by: '1', notes: [], ...post });
    return rows.at(-1);
  };

  const posts = await startSubgraph({
    name: 'posts',
    cacheControl: MINUTE,
    sdl: `
      type Query {
        posts(title: String): [Post!]! @cacheTag(format: "posts")
        post(id: ID!, language: String = "en"): Post @cacheTag(format: "post-{$args.id}-{$args.language}")
        page: Page
        settings: Settings
      }
      type Mutation {
        editPost(id: ID!, title: String): Post
        publishPost(title: String!): Post
        createPost(title: String!): Payload
        deletePost(id: ID!): Boolean
        wipe(number: ID!): Boolean
        setTheme(theme: String!): Settings
      }
      type Post @key(fields: "id") { id: ID! title: String content: String author: User notes: [Note!] }
      type User @key(fields: "id") @cacheTag(format: "user-{$key.id}") { id: ID! posts: [Post!] motto: String rank: Int }
      type Note { _id: ID! text: String }
      type Page { total: Int edges: [Edge] }
      type Edge { node: Post }
      type Payload { post: Post }
      type Settings { theme: String }`,
    resolvers: {
      Query: {
        posts: (_: unknown, { title }: any) => rows.filter((row) => !title || row.title === title),
        post(_: unknown, { id }: any, { extensions }: SubgraphContext) {
          extensions.apolloCacheTags = ['single'];
          return find(id);
        },
        page: () => ({ total: rows.length, edges: rows.map((node) => ({ node })) }),
        settings: () => settings,
      },
      Mutation: {
        editPost: edit,
        publishPost: create,
        createPost: (_: unknown, post: any) => ({ post: create(_, post) }),
        deletePost: (_: unknown, { id }: any) => !!rows.splice(rows.indexOf(find(id)), 1),
        wipe: (_: unknown, { number }: any) => !!Object.assign(find(number), { title: '' }),
        setTheme: (_: unknown, change: any) => Object.assign(settings, change),
      },
      Post: {
        __resolveReference: ({ id }: any) => find(id),
        author: ({ by }: any) => ({ id: by }),
      },
      User: {
        posts: ({ id }: any) => rows.filter(({ by }) => by === id),
        motto: ({ id }: any) => `Motto ${id}`,
        rank: ({ id }: any) => Number(id),
      },
    },
  });
  const users = await startSubgraph({
    name: 'users',
    cacheControl: MINUTE,
    sdl: `
      type Query { users: [User!]! user(id: ID!): User }
      type Mutation { renameUser(id: ID!, name: String!): User }
      type User @key(fields: "id") { id: ID! name: String favourite: Post }
      type Post @key(fields: "id") { id: ID! reader: User }`,
    resolvers: {
      Query: { users: () => Object.values(people), user: (_: unknown, { id }: any) => people[id] },
      Mutation: {
        renameUser: (_: unknown, change: any) => Object.assign(people[change.id], change),
      },
      User: { __resolveReference: ({ id }: any) => people[id], favourite: () => ({ id: '5' }) },
      Post: { reader: () => people[1] },
    },
  });

  const gateway = await store.serve([posts, users], config);
  return {
    gateway,
    query: gateway.query,
    posts,
    users,
    rows,
    another: async () => (store.isShared ? store.serve([posts, users], config) : gateway),
    count: async (...items: object[]) => (await gateway.purge(items)).body.count,
    /** Runs the queries, and gives those that reached `posts`. */
    async missing(...texts: string[]) {
      const missed = [];
      for (const text of texts) {
        posts.takeCalls();
        await gateway.query(text);
        if (posts.takeCalls().length > 0) missed.push(text);
      }
      return missed;
    },
    /** Which of the data fields `posts` was asked for since the last time, call by call. */
    fieldsAsked: () =>
      posts
        .takeCalls()
        .map(({ query }) => query.match(/\b(title|content|motto|rank|text)\b/g)?.join()),
  };
}
