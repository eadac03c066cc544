import { PER_SHELF } from './model.js';
import type { Operation } from './Resolution.js';

export type Size = 'small' | 'heavy';

/** A numbered sequence of requests. */
export interface Workload {
  readonly name: string;
  /** This many requests from the start meet every entry that any later one needs. */
  readonly primingCount: number;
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

export function repeated(size: Size): Workload {
  const operation = operationOf(size, 1, 2, 3);
  return { name: size, primingCount: 1, operation: () => operation };
}

/** The moduli are prime, so a request recurs only after 7.5 million others, or 400,000 if heavy. */
export function different(size: Size): Workload {
  const first = size === 'small' ? 199 : 11;
  return {
    name: size,
    primingCount: 199,
    operation: (index) => operationOf(size, index % first, index % 197, index % 193),
  };
}

/** Each request is about a shelf of its own: small ones the even shelves, heavy ones the odd. */
export function neverSeen(size: Size): Workload {
  const [first, parity] = size === 'small' ? [PER_SHELF.recipes, 0] : [1, 1];
  return {
    name: size,
    primingCount: 0,
    operation(index) {
      const shelf = index * 2 + parity;
      return operationOf(size, shelf * first, shelf * PER_SHELF.cooks, shelf * PER_SHELF.reviews);
    },
  };
}

/** Consecutive recipes, which makes one entry for each in every subgraph that `fields` come from. */
export function recipeRange(fields: string, from: number, count: number): Operation {
  return {
    query: `query ($from: Int!, $count: Int!) { recipes(from: $from, count: $count) { ${fields} } }`,
    variables: { from, count },
  };
}
