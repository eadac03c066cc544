export const SUBGRAPHS = ['recipes', 'cooks', 'reviews', 'pantry'] as const;

export type SubgraphName = (typeof SUBGRAPHS)[number];

const TYPES: Record<SubgraphName, (tags: string) => string> = {
  recipes: () => `
    type Query {
      recipe(id: ID!): Recipe
      shelf(id: ID!): [Recipe!]!
      recipes(from: Int!, count: Int!): [Recipe!]!
    }
    type Mutation { editRecipe(id: ID!): Recipe }
    type Recipe @key(fields: "id") {
      id: ID!  title: String!  cuisine: String!  minutes: Int!  servings: Int!  summary: String!
    }`,
  cooks: () => `
    type Query { cook(id: ID!): Cook }
    type Mutation { editCook(id: ID!): Cook }
    type Cook @key(fields: "id") {
      id: ID!  name: String!  city: String!  since: Int!  specialities: [Recipe!]!
    }
    type Recipe @key(fields: "id") { id: ID!  author: Cook! }`,
  reviews: () => `
    type Query { review(id: ID!): Review }
    type Review { id: ID!  stars: Int!  text: String!  author: Cook! }
    type Recipe @key(fields: "id") { id: ID!  rating: Float!  reviews: [Review!]! }
    type Cook @key(fields: "id") { id: ID!  reviewCount: Int! }`,
  pantry: (tags) => `
    type Recipe @key(fields: "id") ${tags} {
      id: ID!
      servings: Int! @external
      cost: Int! @requires(fields: "servings")
      inStock: Boolean!
      shoppingList: String!
      "How many edits there have been, to anything."
      edition: Int!
    }`,
};

/** Tags are optional because `@apollo/gateway` refuses a supergraph that has them. */
export function subgraphSdl(name: SubgraphName, { tagged = false } = {}): string {
  const imports = ['@key', '@external', '@requires', ...(tagged ? ['@cacheTag'] : [])];
  const url = `https://specs.apollo.dev/federation/${tagged ? 'v2.12' : 'v2.3'}`;
  const tags = tagged ? '@cacheTag(format: "stock") @cacheTag(format: "stock-{$key.id}")' : '';
  return `extend schema @link(url: "${url}", import: ${JSON.stringify(imports)})${TYPES[name](tags)}`;
}
