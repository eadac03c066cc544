import type { IncomingHttpHeaders } from 'node:http';
import { startSubgraph, type Call, type SubgraphContext } from '../support/startSubgraph.js';

/** All that an answer may depend on. A caller has some of it. */
export interface Traits {
  /** From the token. */
  user?: string;
  role?: string;
  org?: string;
  scope?: string;
  /** From the client's own headers. */
  tenant?: string;
  cookie?: string;
}

type Trait = keyof Traits;

/** What each field's value is made for. */
const FIELDS = {
  news: [],
  menu: ['role'],
  inbox: ['user'],
  logo: ['tenant'],
  plan: ['org'],
  cart: ['cookie'],
  feed: ['user', 'tenant'],
  title: [],
  secret: [],
  draft: ['user'],
  price: ['tenant'],
  quota: ['org'],
  seen: ['cookie'],
  rank: ['user', 'tenant'],
} satisfies Record<string, Trait[]>;

export type Field = keyof typeof FIELDS;

/** A value spells out whom it was made for. */
export function valueFor(field: Field, traits: Traits): string {
  return [field, ...FIELDS[field].map((trait) => `${trait}=${traits[trait]}`)].join(' ');
}

const LIFETIME = 'max-age=60, stale-while-revalidate=60, stale-if-error=600';

function traitsOf(headers: IncomingHttpHeaders): Traits {
  const { 'x-user': user, 'x-role': role, 'x-org': org, 'x-tenant': tenant, cookie } = headers;
  return { user, role, org, tenant, cookie } as Traits;
}

function resolving(...fields: Field[]) {
  const resolver = (field: Field) => (_: unknown, __: unknown, context: SubgraphContext) =>
    valueFor(field, traitsOf(context.headers));
  return Object.fromEntries(fields.map((field) => [field, resolver(field)]));
}

/** Four subgraphs, each of which declares its privacy truthfully, and in a different way. */
export async function startTenantGraph() {
  const docs = (_: unknown, { ids }: { ids: string[] }) => ids.map((id) => ({ id }));
  const people = await startSubgraph({
    name: 'people',
    cacheControl: ({ query }: Call) =>
      `${/inbox|draft/.test(query) ? 'private' : 'public'}, ${LIFETIME}`,
    sdl: `
      type Query { docs(ids: [ID!]!): [Doc]  news: String  menu: String  inbox: String }
      type Doc @key(fields: "id") {
        id: ID!  title: String  draft: String  secret: String @requiresScopes(scopes: [["secrets"]])
      }`,
    resolvers: {
      Query: { docs, ...resolving('news', 'menu', 'inbox') },
      Doc: resolving('title', 'draft', 'secret'),
    },
  });

  const billing = await startSubgraph({
    name: 'billing',
    cacheControl: `public, ${LIFETIME}`,
    sdl: `
      type Query { logo: String  plan: String  offers(ids: [ID!]!): [Doc] }
      type Doc @key(fields: "id") { id: ID!  price: String  quota: String }`,
    resolvers: {
      Query: { offers: docs, ...resolving('logo', 'plan') },
      Doc: resolving('price', 'quota'),
    },
  });
  billing.intercept(({ headers }, { query }) => {
    const names = [/logo|price/.test(query) && 'X-Tenant', /plan|quota/.test(query) && 'X-Org'];
    headers.vary = names.filter(Boolean).join(', ') || undefined;
  });

  // Says neither public nor private, and is sent the client's cookie.
  const shop = await startSubgraph({
    name: 'shop',
    cacheControl: LIFETIME,
    sdl: 'type Query { cart: String }  type Doc @key(fields: "id") { id: ID!  seen: String }',
    resolvers: { Query: resolving('cart'), Doc: resolving('seen') },
  });

  // Says nothing: only `force_ttl` or `@cached` keeps its answers.
  const silent = await startSubgraph({
    name: 'silent',
    sdl: 'type Query { feed: String }  type Doc @key(fields: "id") { id: ID!  rank: String }',
    resolvers: { Query: resolving('feed'), Doc: resolving('rank') },
  });

  return [people, billing, shop, silent];
}

const user = { insert: { name: 'x-user', from_claim: 'sub' } };
const tenant = { propagate: { named: 'x-customer', rename: 'x-tenant' } };

export const HEADER_RULES = {
  subgraphs: {
    people: { request: [user, { insert: { name: 'x-role', from_session: 'x-hasura-role' } }] },
    billing: { request: [tenant, { insert: { name: 'x-org', from_claim: 'org' } }] },
    shop: { request: [{ propagate: { named: 'cookie' } }] },
    silent: { request: [user, tenant] },
  },
};
