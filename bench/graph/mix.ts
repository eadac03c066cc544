import { PER_SHELF } from './model.js';
import type { Operation } from './Resolution.js';

/** With 15 recipes and 10 cooks on each, that is 10,000 entities. */
const SHELVES = 400;
const MUTATION_SHARE = 0.01;

const POPULATION = {
  recipe: SHELVES * PER_SHELF.recipes,
  cook: SHELVES * PER_SHELF.cooks,
  shelf: SHELVES,
};

type Root = keyof typeof POPULATION;

/** What the screens of an app might ask for. Each is equally likely. */
const SHAPES: readonly (readonly [Root, string])[] = [
  ['recipe', 'title'],
  ['recipe', 'title minutes'],
  ['recipe', 'title summary cuisine'],
  ['recipe', 'title rating'],
  ['recipe', 'title inStock cost'],
  ['recipe', 'minutes servings inStock'],
  ['recipe', 'title author { name }'],
  ['recipe', 'summary author { name city }'],
  ['recipe', 'title reviews { stars }'],
  ['recipe', 'rating reviews { stars text }'],
  ['recipe', 'title reviews { text author { name } }'],
  ['recipe', 'title cuisine rating inStock author { name since }'],
  ['recipe', 'title summary minutes servings cost reviews { stars text author { name city } }'],
  ['recipe', 'cuisine author { name reviewCount }'],
  ['cook', 'name'],
  ['cook', 'name city since'],
  ['cook', 'name reviewCount'],
  ['cook', 'name specialities { title }'],
  ['cook', 'city specialities { title minutes rating }'],
  ['cook', 'name specialities { title inStock }'],
  ['shelf', 'title'],
  ['shelf', 'title minutes rating'],
  ['shelf', 'title inStock cost'],
  ['shelf', 'title cuisine author { name }'],
];

const query = (root: Root, fields: string): string =>
  `query ($id: ID!) { ${root}(id: $id) { id ${fields} } }`;

/** The same requests every time: 1% edits and the rest reads, both by Zipf popularity. */
export function createMix(): () => Operation {
  const random = seededRandom(1);
  const popular = {
    recipe: zipf(POPULATION.recipe, random),
    cook: zipf(POPULATION.cook, random),
    shelf: zipf(POPULATION.shelf, random),
  };
  const reads = SHAPES.map(([root, fields]) => ({ root, query: query(root, fields) }));
  const edits = [
    { root: 'recipe', query: 'mutation ($id: ID!) { editRecipe(id: $id) { id title } }' },
    { root: 'cook', query: 'mutation ($id: ID!) { editCook(id: $id) { id name } }' },
  ] as const;

  return () => {
    const choices = random() < MUTATION_SHARE ? edits : reads;
    const shape = choices[Math.floor(random() * choices.length)] ?? edits[0];
    return { query: shape.query, variables: { id: String(popular[shape.root]()) } };
  };
}

/** Reads every entity once with all the fields that the mix asks for, a shelf at a time. */
export function readEverything(): Operation[] {
  const fragments = (Object.keys(POPULATION) as Root[]).map((root) => {
    const fields = SHAPES.filter((shape) => shape[0] === root).map((shape) => shape[1]);
    return `fragment ${root} on ${root === 'cook' ? 'Cook' : 'Recipe'} { id ${fields.join(' ')} }`;
  });
  const roots = (Object.keys(POPULATION) as Root[]).flatMap((root) => {
    const count = POPULATION[root] / SHELVES;
    return Array.from({ length: count }, (_, at) => ({ root, count, at, name: `${root}${at}` }));
  });
  const text = `query (${roots.map(({ name }) => `$${name}: ID!`).join(' ')}) {
    ${roots.map(({ root, name }) => `${name}: ${root}(id: $${name}) { ...${root} }`).join('\n')}
  } ${fragments.join('\n')}`;
  return Array.from({ length: SHELVES }, (_, shelf) => ({
    query: text,
    variables: Object.fromEntries(roots.map((r) => [r.name, String(shelf * r.count + r.at)])),
  }));
}

/** Ids below `count`; the one of rank k has weight 1/k. */
function zipf(count: number, random: () => number): () => number {
  let total = 0;
  const cumulative = Float64Array.from({ length: count }, (_, rank) => (total += 1 / (rank + 1)));
  return () => {
    const drawn = random() * total;
    let [low, high] = [0, count - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((cumulative[middle] ?? total) < drawn) low = middle + 1;
      else high = middle;
    }
    // A prime stride, so that the popular ones do not all sit on the first shelf.
    return (low * 7919) % count;
  };
}

/** Park and Miller's minimal standard generator. */
function seededRandom(seed: number): () => number {
  let state = seed;
  return () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
}
