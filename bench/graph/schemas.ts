/** The types of each subgraph, given a function that writes its `@cacheTag` directives. */
export type Schemas = Readonly<Record<string, (tags: (...formats: string[]) => string) => string>>;

export interface SubgraphSchema {
  readonly name: string;
  readonly sdl: string;
}

/** The subgraph whose answers always say `no-store`. */
export const UNCACHEABLE_SUBGRAPH = 'search';

/** The graph of the long tail. Each cached entity has a tag of its own, and one that all share. */
export const SHOP: Schemas = {
  [UNCACHEABLE_SUBGRAPH]: () => `
    type Query { search(page: Int!, first: Int!, among: Int!): [Product!]! }
    type Product @key(fields: "id") { id: ID! }`,
  catalog: (tags) => `
    type Product @key(fields: "id") ${tags('products', 'product-{$key.id}')} {
      id: ID!  name: String!  brand: String!  description: String!  image: String!
    }`,
  offers: (tags) => `
    type Product @key(fields: "id") ${tags('offers', 'offer-{$key.id}')} {
      id: ID!  price: Int!  currency: String!  available: Boolean!
    }`,
};

export const KITCHEN = {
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
    type Recipe @key(fields: "id") ${tags('stock', 'stock-{$key.id}')} {
      id: ID!
      servings: Int! @external
      cost: Int! @requires(fields: "servings")
      inStock: Boolean!
      shoppingList: String!
      "How many edits there have been, to anything."
      edition: Int!
    }`,
} satisfies Schemas;

export const KITCHEN_WITH_EVENTS: Schemas = {
  ...KITCHEN,
  recipes: () => `${KITCHEN.recipes()}
    type Subscription { recipePublished(reader: Int!): Recipe }`,
};

/** Tags are optional because `@apollo/gateway` refuses a supergraph that has them. */
export function printSchemas(schemas: Schemas, isTagged: boolean): SubgraphSchema[] {
  const imports = ['@key', '@external', '@requires', ...(isTagged ? ['@cacheTag'] : [])];
  const url = `https://specs.apollo.dev/federation/${isTagged ? 'v2.12' : 'v2.3'}`;
  const link = `extend schema @link(url: "${url}", import: ${JSON.stringify(imports)})`;
  const tags = (...formats: string[]): string =>
    isTagged ? formats.map((format) => `@cacheTag(format: "${format}")`).join(' ') : '';
  return Object.entries(schemas).map(([name, types]) => ({ name, sdl: link + types(tags) }));
}
