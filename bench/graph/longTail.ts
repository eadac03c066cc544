import type { Operation } from './Resolution.js';
import type { Workload } from './workloads.js';

const PAGE_SIZE = 20;
/** A run never comes to the end of a catalog of this size, so it meets no product twice. */
const ENDLESS_CATALOG_SIZE = 30_000_000;
const PRIMING_PAGE_SIZE = 200;
const WARM_UP_COUNT = 4000;

/** What the query asks of each cached subgraph. */
export const PRODUCT_FIELDS = {
  catalog: 'name brand description image',
  offers: 'price currency available',
} as const;

const QUERY = `query Search($page: Int!, $first: Int!, $among: Int!) {
  search(page: $page, first: $first, among: $among) {
    id ${PRODUCT_FIELDS.catalog} ${PRODUCT_FIELDS.offers}
  }
}`;

/** The number of products at a `--scale`, which is 30,000 at 1. */
export function catalogSize(scale: number): number {
  return 1000 * Math.ceil(30 * scale);
}

function search(page: number, first: number, among: number): Operation {
  return { query: QUERY, variables: { page, first, among } };
}

/** A few long pages that hold every product once, which fills a cache sooner than short ones. */
export function wholeCatalog(size: number): Operation[] {
  const length = Math.ceil(size / PRIMING_PAGE_SIZE);
  return Array.from({ length }, (_, page) => search(page, PRIMING_PAGE_SIZE, size));
}

/** Each request finds another 20 products, all of which are cached. */
export function cachedProducts(size: number): Workload {
  return {
    name: 'hits',
    priming: wholeCatalog(size),
    warmUpCount: WARM_UP_COUNT,
    fetchesWhenCached: 1,
    operation: (index) => search(index, PAGE_SIZE, size),
  };
}

export const newProducts: Workload = {
  name: 'fills',
  warmUpCount: WARM_UP_COUNT,
  operation: (index) => search(index, PAGE_SIZE, ENDLESS_CATALOG_SIZE),
};
