/**
 * The data, computed from ids so that there is no end to it. It comes in shelves: no object refers
 * to one on another shelf, so a request for a new shelf meets nothing that is cached.
 */
export const PER_SHELF = { recipes: 15, cooks: 10, reviews: 90 } as const;

const REVIEWS_PER_RECIPE = PER_SHELF.reviews / PER_SHELF.recipes;

export interface Reference {
  readonly __typename: string;
  readonly id: number;
}

type Resolver = (id: number, args: Readonly<Record<string, unknown>>) => unknown;

export type Model = Readonly<Record<string, Readonly<Record<string, Resolver>>>>;

const CUISINES = ['Basque', 'Bengali', 'Georgian', 'Oaxacan', 'Sichuan', 'Sicilian', 'Thai'];
const CITIES = ['Accra', 'Bergen', 'Cusco', 'Kraków', 'Lyon', 'Osaka', 'São Paulo'];
const DISHES = ['Braised leeks', 'Plum dumplings', 'Rye loaf', 'Smoked trout', 'Walnut stew'];
const OPINIONS = [
  'Easier than it looks, and better the next day.',
  'I halved the salt and would do so again.',
  'The "ten minutes" of chopping took me thirty.',
];

const BRANDS = ['Alder & Ash', 'Copperleaf', 'Hearthware', 'Mill Lane', 'Northfield'];
const WARES = ['Bread tin', 'Cast iron pan', 'Chopping board', 'Pepper mill', 'Stock pot', 'Whisk'];

const pick = (choices: readonly string[], id: number): string => choices[id % choices.length] ?? '';
const reference = (__typename: string, id: number): Reference => ({ __typename, id });

function references(type: string, from: number, count: number): Reference[] {
  return Array.from({ length: count }, (_, index) => reference(type, from + index));
}

function onShelf(kind: 'recipes' | 'cooks', shelf: number, place: number): Reference {
  const id = Math.floor(shelf) * PER_SHELF[kind] + (place % PER_SHELF[kind]);
  return reference(kind === 'cooks' ? 'Cook' : 'Recipe', id);
}

/**
 * A page of a list that goes through all the products again and again, each time in a new order.
 * The stride has no factor 2, 3 or 5, so it visits every product of a catalog of a round size.
 */
function searchResults(page: number, first: number, among: number): Reference[] {
  return Array.from({ length: first }, (_, index) => {
    const position = page * first + index;
    const pass = Math.floor(position / among);
    return reference('Product', ((position % among) * (7919 + 30 * pass) + pass) % among);
  });
}

/** A title or a name ends like `[Cook 7 v2]`, so that a client can tell a stale one. */
export const VERSION_MARK = /\[(\w+ \d+) v(\d+)\]/g;

/** The whole graph, unfederated. Each call has its own edits. */
export function createModel(): Model {
  const versions = new Map<string, number>();
  let edits = 0;
  const mark = (object: string): string => `[${object} v${versions.get(object) ?? 0}]`;
  const edit = (type: string, id: number): Reference => {
    edits++;
    versions.set(`${type} ${id}`, (versions.get(`${type} ${id}`) ?? 0) + 1);
    return reference(type, id);
  };
  const servings = (id: number): number => 2 + (id % 5);

  return {
    Query: {
      recipe: (_, { id }) => reference('Recipe', Number(id)),
      shelf: (_, { id }) => references('Recipe', Number(id) * PER_SHELF.recipes, PER_SHELF.recipes),
      recipes: (_, { from, count }) => references('Recipe', Number(from), Number(count)),
      cook: (_, { id }) => reference('Cook', Number(id)),
      review: (_, { id }) => reference('Review', Number(id)),
      search: (_, { page, first, among }) =>
        searchResults(Number(page), Number(first), Number(among)),
      _entities: (_, { representations }) =>
        (representations as Record<string, unknown>[]).map(({ __typename, id }) =>
          reference(String(__typename), Number(id)),
        ),
    },
    Mutation: {
      editRecipe: (_, { id }) => edit('Recipe', Number(id)),
      editCook: (_, { id }) => edit('Cook', Number(id)),
    },
    Subscription: { recipePublished: (event) => reference('Recipe', event) },
    Recipe: {
      id: (id) => String(id),
      title: (id) => `${pick(DISHES, id)} ${mark(`Recipe ${id}`)}`,
      cuisine: (id) => pick(CUISINES, id),
      minutes: (id) => 10 + (id % 17) * 5,
      servings,
      summary: (id) => `${pick(DISHES, id)} as they make it in ${pick(CITIES, id)}, in one pot.`,
      author: (id) => onShelf('cooks', id / PER_SHELF.recipes, id),
      rating: (id) => 1.25 + (id % 8) / 2,
      reviews: (id) => references('Review', id * REVIEWS_PER_RECIPE, REVIEWS_PER_RECIPE),
      cost: (id) => servings(id) * (150 + (id % 90)),
      inStock: (id) => id % 3 > 0,
      shoppingList: (id) => `${id % 900} g of something; `.padEnd(3000, 'salt to taste; '),
      edition: () => edits,
    },
    Cook: {
      id: (id) => String(id),
      name: (id) => `Cook ${mark(`Cook ${id}`)}`,
      city: (id) => pick(CITIES, id),
      since: (id) => 1990 + (id % 35),
      specialities: (id) => [0, 4, 9].map((n) => onShelf('recipes', id / PER_SHELF.cooks, id + n)),
      reviewCount: (id) => 3 + (id % 40),
    },
    Product: {
      id: (id) => String(id),
      name: (id) => `${pick(WARES, id)} no. ${id}`,
      brand: (id) => pick(BRANDS, id),
      description: (id) => `Made in ${pick(CITIES, id)}. ${pick(OPINIONS, id)}`,
      image: (id) => `https://images.example/products/${id}.jpg`,
      price: (id) => 499 + (id % 211) * 50,
      currency: () => 'EUR',
      available: (id) => id % 11 > 0,
    },
    Review: {
      id: (id) => String(id),
      stars: (id) => 1 + (id % 5),
      text: (id) => pick(OPINIONS, id),
      author: (id) => onShelf('cooks', id / PER_SHELF.reviews, id * 7),
    },
  };
}
