import type { Operation } from './Resolution.js';

export type Size = 'small' | 'heavy';

/** A numbered sequence of requests. */
export interface Workload {
  readonly name: string;
  /** Requests that fill a cache with every entry that the workload needs. Absent if it only misses. */
  readonly priming?: readonly Operation[];
  /** The subgraph calls that a request still makes once the cache is primed. The default is 0. */
  readonly fetchesWhenCached?: number;
  /** How many requests a gateway answers before it is timed, so that its JIT has done its work. */
  readonly warmUpCount: number;
  /** One answer in this many is compared with the right one. The default is every answer. */
  readonly checkEvery?: number;
  readonly operation: (index: number) => Operation;
}

// Each variable goes to a subgraph of its own, so even a cache of whole subgraph requests needs
// only a few hundred entries to answer millions of different client requests.
const QUERIES: Record<Size, string> = {
  small: `query Small($a: ID!, $b: ID!, $c: ID!) {
    recipe(id: $a) { title minutes inStock }
    cook(id: $b) { name }
    review(id: $c) { stars }
  }`,
  heavy: `query Heavy($a: ID!, $b: ID!, $c: ID!) {
    shelf(id: $a) {
      id title cuisine minutes summary inStock cost rating
      reviews {
        id stars text
        author {
          id name city since reviewCount
          specialities { id title cuisine minutes servings inStock rating }
        }
      }
    }
    cook(id: $b) { name }
    review(id: $c) { stars }
  }`,
};

function operationOf(size: Size, a: number, b: number, c: number): Operation {
  return { query: QUERIES[size], variables: { a: String(a), b: String(b), c: String(c) } };
}

/** A request whose answer is 5 KB. */
const MEDIUM: Operation = {
  query: `query Medium($id: ID!) {
    shelf(id: $id) {
      id title cuisine minutes servings summary inStock cost rating
      author { id name city since reviewCount }
    }
  }`,
  variables: { id: '1' },
};

export function repeated(size: 'small' | 'medium'): Workload {
  const operation = size === 'small' ? operationOf(size, 1, 2, 3) : MEDIUM;
  return { name: size, priming: [operation], warmUpCount: 10_000, operation: () => operation };
}

/** The moduli are prime, so a request recurs only after 7.5 million others, or 400,000 if heavy. */
export function different(size: Size): Workload {
  const first = size === 'small' ? 199 : 11;
  const operation = (index: number): Operation =>
    operationOf(size, index % first, index % 197, index % 193);
  return {
    name: size,
    priming: Array.from({ length: 199 }, (_, index) => operation(index)),
    // A heavy request runs the same code for each of its hundreds of objects, and is slow to check.
    ...(size === 'small' ? { warmUpCount: 4000 } : { warmUpCount: 600, checkEvery: 16 }),
    operation,
  };
}

/** Consecutive recipes, which makes one entry for each in every subgraph that `fields` come from. */
export function recipeRange(fields: string, from: number, count: number): Operation {
  return {
    query: `query ($from: Int!, $count: Int!) { recipes(from: $from, count: $count) { ${fields} } }`,
    variables: { from, count },
  };
}

export function numbersFrom(first: number, count: number): number[] {
  return Array.from({ length: count }, (_, index) => first + index);
}

/** Three subgraphs make this result, and the tag `stock-ID` names the entry of one of them. */
const RECIPE = '{ recipe(id: $id) { id title minutes rating inStock edition } }';

export function plainRecipe(id: number): Operation {
  return { query: `query ($id: ID!) ${RECIPE}`, variables: { id: String(id) } };
}

export function liveRecipe(id: number): Operation {
  return { query: `query ($id: ID!) @live ${RECIPE}`, variables: { id: String(id) } };
}

/** Every reader gets the same events, but a gateway cannot know that. */
export function recipeEvents(fields: string, reader: number): Operation {
  return {
    query: `subscription ($reader: Int!) { recipePublished(reader: $reader) { ${fields} } }`,
    variables: { reader },
  };
}
