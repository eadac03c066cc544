import { startSubgraph, type SubgraphContext } from '../support/startSubgraph.js';
import { startSubscriptionSubgraph } from '../support/startSubscriptionSubgraph.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

export const PASSTHROUGH = { mode: { passthrough: { all: {} } } };

/** Stories in one subgraph, their figures in a second, and their editors in a third. */
export async function startNewsroom() {
  const titles: Record<string, string> = { 1: 'One', 2: 'Two' };
  const views: Record<string, number> = { 1: 10, 2: 20 };
  const names: Record<string, string> = { ada: 'Ada' };
  const story = ({ id }: any) => ({ id, title: titles[id], code: `code-${id}` });
  const stories = await startSubscriptionSubgraph({
    name: 'stories',
    cacheControl: 'public, max-age=60',
    sdl: `
      type Query { story(id: ID!): Story }
      type Mutation { retitle(id: ID!, title: String!): Story }
      type Subscription { published(desk: String): Story  embargoed: Story @authenticated }
      type Story @key(fields: "id") @cacheTag(format: "story-{$key.id}") {
        id: ID!  title: String  code: String @authenticated
      }`,
    resolvers: {
      Query: { story: (_: unknown, args: any) => story(args) },
      Mutation: {
        retitle: (_: unknown, args: any) => ((titles[args.id] = args.title), story(args)),
      },
      Story: { __resolveReference: story },
    },
  });
  const figures = await startSubgraph({
    name: 'figures',
    cacheControl: ({ query }) => `${query.includes('readBy') ? 'private' : 'public'}, max-age=60`,
    sdl: `
      type Story @key(fields: "id") @cacheTag(format: "views-{$key.id}") {
        id: ID!  views: Int  readBy: String  editor: Editor
      }
      type Editor @key(fields: "id", resolvable: false) { id: ID! }`,
    resolvers: {
      Story: {
        views: ({ id }: any) => views[id],
        readBy: (_: unknown, __: unknown, { headers }: SubgraphContext) => headers['x-user'],
        editor: () => ({ id: 'ada' }),
      },
    },
  });
  const people = await startSubgraph({
    name: 'people',
    cacheControl: 'public, max-age=60',
    sdl: 'type Editor @key(fields: "id") { id: ID!  name: String }',
    resolvers: { Editor: { name: ({ id }: any) => names[id] } },
  });
  const subgraphs = [stories, figures, people];
  return {
    titles,
    views,
    names,
    stories,
    figures,
    people,
    subgraphs,
    publish: (id: string) => stories.publish('published', story({ id })),
    /** How many calls each subgraph has had since the last time. */
    takeCounts: () =>
      Object.fromEntries(subgraphs.map((one) => [one.name, one.takeCalls().length])),
  };
}

export const codeOf = ({ errors }: { errors?: any[] }) => errors?.[0]?.extensions?.code;
