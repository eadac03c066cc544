import { buildSchema, graphqlSync } from 'graphql';
import { startSubgraph, type SubgraphContext } from '../support/startSubgraph.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

export const LIFETIME_SECONDS = 60;

const QUERIES = {
  posts: 'posts: [Post!]! post(id: ID!): Post',
  users: 'users: [User!]! user(id: ID!): User',
};
const POST = 'id: ID! title: String body(format: String): String author: User';
const USER = { posts: 'posts: [Post!] motto: String', users: 'name: String secret: String' };

const WHOLE_SCHEMA = buildSchema(`
  type Query { ${QUERIES.posts} ${QUERIES.users} }
  type Post { ${POST} }
  type User { id: ID! ${USER.posts} ${USER.users} }`);

/**
 * Changing data behind two subgraphs, and the model of what a cache may answer about it. Every text
 * reads `<cell>#<version>`, where a cell is one field of one object.
 */
export class World {
  /** By post. */
  authors = new Map<string, string>();
  #versions = new Map<string, number>();
  /** Overwritten behind the gateway's back and not purged since: until when each may be served. */
  #tolerated = new Map<string, number>();

  reset() {
    this.authors = new Map(['1', '2', '3'].map((id) => [id, id === '3' ? '2' : '1']));
    this.#tolerated.clear();
  }

  writeOutside(cell: string) {
    this.#tolerated.set(this.#text(cell), Date.now() + LIFETIME_SECONDS * 1000);
    this.#change(cell);
  }

  /** Every cell that matches must be current from now on. */
  purged(cells: RegExp) {
    for (const text of this.#tolerated.keys()) if (cells.test(text)) this.#tolerated.delete(text);
  }

  /** The true answer, with each text that the gateway was allowed to give in place of the newest. */
  allowedAnswer(source: string, caller: string | undefined, given: any) {
    const user = (id: string): any => ({
      ...this.#user(id, () => caller),
      posts: () => this.#postsBy(id).map(post),
    });
    const post = (id: string): any =>
      this.authors.has(id)
        ? { ...this.#post(id), author: () => user(this.authors.get(id)!) }
        : null;
    const rootValue = {
      posts: () => [...this.authors.keys()].map(post),
      post: ({ id }: any) => post(id),
      users: () => ['1', '2'].map(user),
      user: ({ id }: any) => user(id),
    };
    const { data } = graphqlSync({ schema: WHOLE_SCHEMA, source, rootValue });
    return this.#tolerate(data, given);
  }

  async startSubgraphs() {
    const user = ({ id }: any) => ({
      ...this.#user(id, ({ headers }) => headers.authorization),
      posts: () => this.#postsBy(id).map((id) => post({ id })),
    });
    const post = ({ id }: any): any =>
      this.authors.has(id)
        ? { ...this.#post(id), author: user({ id: this.authors.get(id) }) }
        : null;
    const byId = (resolve: (args: any) => unknown) => (_: unknown, args: any) => resolve(args);

    const posts = await startSubgraph({
      name: 'posts',
      cacheControl: `public, max-age=${LIFETIME_SECONDS}`,
      sdl: `
        type Query { ${QUERIES.posts} }
        type Mutation {
          editPost(id: ID!): Post  createPost(id: ID!): Post  deletePost(id: ID!): Boolean
          movePost(id: ID!, userId: ID!): Post
        }
        type Post @key(fields: "id") @cacheTag(format: "post-{$key.id}") { ${POST} }
        type User @key(fields: "id") { id: ID! ${USER.posts} }`,
      resolvers: {
        Query: {
          posts: () => [...this.authors.keys()].map((id) => post({ id })),
          post: byId(post),
        },
        Mutation: {
          editPost: byId(({ id }) => (this.#change(`Post${id}.title`), post({ id }))),
          createPost: byId(
            ({ id }) => (this.authors.has(id) || this.authors.set(id, '2'), post({ id })),
          ),
          deletePost: byId(({ id }) => this.authors.delete(id)),
          movePost: byId(
            ({ id, userId }) => (
              this.authors.has(id) && this.authors.set(id, userId),
              post({ id })
            ),
          ),
        },
        Post: { __resolveReference: post },
        User: { __resolveReference: user },
      },
    });
    const users = await startSubgraph({
      name: 'users',
      cacheControl: ({ query }) =>
        `${query.includes('secret') ? 'private' : 'public'}, max-age=${LIFETIME_SECONDS}`,
      sdl: `
        type Query { ${QUERIES.users} }
        type Mutation { renameUser(id: ID!): User }
        type User @key(fields: "id") { id: ID! ${USER.users} }`,
      resolvers: {
        Query: { users: () => ['1', '2'].map((id) => user({ id })), user: byId(user) },
        Mutation: { renameUser: byId(({ id }) => (this.#change(`User${id}.name`), user({ id }))) },
        User: { __resolveReference: user },
      },
    });
    return [posts, users];
  }

  #post(id: string) {
    return {
      id,
      title: () => this.#text(`Post${id}.title`),
      body: ({ format }: any) => `${this.#text(`Post${id}.body`)} as ${format}`,
    };
  }

  #user(id: string, callerOf: (context: SubgraphContext) => string | undefined) {
    return {
      id,
      name: () => this.#text(`User${id}.name`),
      motto: () => this.#text(`User${id}.motto`),
      secret: (_: unknown, context: SubgraphContext) =>
        `${this.#text(`User${id}.secret`)} for ${callerOf(context)}`,
    };
  }

  #postsBy(user: string) {
    return [...this.authors].filter(([, author]) => author === user).map(([id]) => id);
  }

  #text(cell: string) {
    return `${cell}#${this.#versions.get(cell) ?? 0}`;
  }

  #change(cell: string) {
    this.#versions.set(cell, (this.#versions.get(cell) ?? 0) + 1);
  }

  #tolerate(truth: any, given: any): any {
    if (Array.isArray(truth))
      return truth.map((item, index) => this.#tolerate(item, given?.[index]));
    if (typeof truth === 'object' && truth !== null) {
      const fields = Object.entries(truth);
      return Object.fromEntries(
        fields.map(([name, v]) => [name, this.#tolerate(v, given?.[name])]),
      );
    }
    if (typeof truth !== 'string' || typeof given !== 'string') return truth;
    const differsInVersionOnly = truth.replace(/#\d+/, '') === given.replace(/#\d+/, '');
    const untilMs = this.#tolerated.get(given.split(' ')[0]!) ?? 0;
    return differsInVersionOnly && Date.now() < untilMs ? given : truth;
  }
}
