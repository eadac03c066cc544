import { EventEmitter, on } from 'node:events';
import type { Address, Service } from '../Service.js';
import { startSubgraph } from '../startSubgraph.js';

interface Post {
  id: string;
  authorId: string;
  title: string;
  content: string;
  featuredImage?: string | null;
}

interface PostEdit {
  id: string;
  title?: string | null;
  content?: string | null;
}

const firstPosts: readonly Omit<Post, 'id'>[] = [
  {
    authorId: '42',
    title: 'Sourdough basics',
    content: 'Flour, water, salt and two days.',
    featuredImage: 'https://example.com/images/sourdough.jpg',
  },
  { authorId: '42', title: 'Quick pickles', content: 'Equal parts vinegar and water.' },
  {
    authorId: '43',
    title: 'Drying herbs',
    content: 'Hang them somewhere dark and airy.',
    featuredImage: 'https://example.com/images/herbs.jpg',
  },
  { authorId: '43', title: 'Storing apples', content: 'Cool, and not touching each other.' },
  { authorId: '44', title: 'Marmalade', content: 'Keep the pips: they hold the pectin.' },
];

/** Each call has its own posts, in memory. */
export function startPosts(address: Address): Promise<Service> {
  const posts = new Map<string, Post>();
  const changes = new EventEmitter().setMaxListeners(0);
  let lastId = 0;

  function createPost(fields: Omit<Post, 'id'>): Post {
    const post = { ...fields, id: String(++lastId) };
    posts.set(post.id, post);
    return post;
  }

  function editPost({ id, title, content }: PostEdit): Post | undefined {
    const post = posts.get(id);
    if (!post) return undefined;
    Object.assign(post, { title: title ?? post.title, content: content ?? post.content });
    changes.emit('edited', { ...post });
    return post;
  }

  function deletePost(id: string): Post | undefined {
    const post = posts.get(id);
    posts.delete(id);
    return post;
  }

  firstPosts.forEach(createPost);
  return startSubgraph(address, {
    name: 'posts',
    schemaFile: new URL('schema.graphql', import.meta.url),
    resolvers: {
      Query: {
        posts: () => [...posts.values()],
        post: (_, { id }: { id: string }) => posts.get(id),
      },
      Mutation: {
        createPost: (_, fields: Omit<Post, 'id'>) => createPost(fields),
        editPost: (_, edit: PostEdit) => editPost(edit),
        deletePost: (_, { id }: { id: string }) => deletePost(id),
      },
      Subscription: {
        postEdited: { subscribe: () => on(changes, 'edited'), resolve: ([post]: [Post]) => post },
      },
      Post: {
        __resolveReference: ({ id }: Post) => posts.get(id),
        author: ({ authorId }: Post) => ({ id: authorId }),
      },
      User: {
        posts: ({ id }: { id: string }) =>
          [...posts.values()].filter((post) => post.authorId === id),
      },
    },
  });
}
