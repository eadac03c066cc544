// A graph that uses every feature of federation. Each field is written once, as a function of an id.
// The subgraphs compute a field with @requires from the representation, and the oracle from the world.
import { getNamedType, isLeafType, Kind, parse } from 'graphql';
import type { SubgraphOptions } from '../support/startSubgraph.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

const SDL = {
  catalog: `
    scalar Json
    enum Tier { LOW HIGH STAFF @inaccessible }
    input Filter { ids: [ID!]!, reversed: Boolean = false }
    union Result = Product | Book | Film | Notice
    interface Media @key(fields: "id") { id: ID!  title: String  maker: User  product: Product }
    type Book implements Media @key(fields: "id") {
      id: ID!  title: String  maker: User  size: Int  product: Product
    }
    type Film implements Media @key(fields: "id") {
      id: ID!  title: String!  maker: User  size: String  sequel: Media  product: Product
    }
    type Notice { id: Int  text: String }
    type Brand @shareable { code: String! }
    type Box @shareable { width: Int }
    type Product @key(fields: "id") @key(fields: "sku brand { code }") {
      id: ID!  sku: String! @inaccessible  brand: Brand!  name: String @shareable  tier: Tier
      weight: Int  price(currency: String = "USD"): Float  details(extra: Json): Json
      box: Box @shareable  related: [Product!]  grid: [[Product]]  warranty: String
    }
    type User @key(fields: "id", resolvable: false) { id: ID! }
    type Shop @shareable { name: String }
    type Query {
      product(id: ID!): Product  products(filter: Filter = { ids: [1, 2, 2, 3] }): [Product]!
      search(first: Int): [Result]  media: [Media]  shop: Shop @shareable
    }
    type Mutation { touch(id: ID!): Product }`,
  stock: `
    type Brand @shareable { code: String! }
    type Box { width: Int @shareable  depth: Int }
    type Product @key(fields: "sku brand { code }") {
      sku: String! @inaccessible  brand: Brand!  count(at: Int): Int  box: Box @shareable  shelf: String!
      weight: Int @external  price(currency: String = "USD"): Float @external
      shipping: Int @requires(fields: "weight")
      dollars: Float @requires(fields: "price(currency: \\"USD\\")")
      euros: Float @requires(fields: "price(currency: \\"EUR\\") weight")
    }
    type Shop { name: String @shareable  open: Boolean }
    type Query { shop: Shop @shareable }`,
  reviews: `
    type Media @key(fields: "id") @interfaceObject { id: ID!  stars: Int  critic: User }
    type Review @key(fields: "id") {
      id: ID!  body: String  verdict: String!  author: User @provides(fields: "name")  product: Product!
    }
    type User @key(fields: "id") {
      id: ID!  name: String @external  reviews(first: Int = 2): [Review!]
    }
    type Product @key(fields: "id") {
      id: ID!  reviews(first: Int = 2): [Review]  shipping: Int @external  related: [Product!] @external
      name: String @external
      total: Int @requires(fields: "shipping")
      seeAlso: String @requires(fields: "related { name }")
    }
    type Query { topMedia: [Media!]  review(id: ID!): Review }
    type Mutation { approve(id: ID!): Review }`,
  accounts: `
    type User @key(fields: "id") {
      id: ID!  name: String @shareable  email: String  friend: User  query: Query
    }
    type Query { me: User }`,
};

/** What `@apollo/gateway` cannot run: contexts, override labels and policies. */
const ROUTER_SDL: Record<string, string> = {
  catalog: `
    extend type Product @context(name: "item") {
      offers: [Offer]  margin: Int @policy(policies: [["staff"]])
    }
    type Offer @key(fields: "id") {
      id: ID!  next: Offer  item: Product
      label(code: String @fromContext(field: "$item { brand { code } }")): String
      converted(
        euros: Float @fromContext(field: "$item { price(currency: \\"EUR\\") }")
        weight: Int @fromContext(field: "$item { weight }")
        digits: Int
      ): String!
      bundle(names: [String] @fromContext(field: "$item { related { name } }")): String
      markup(margin: Int @fromContext(field: "$item { margin }")): String
        @policy(policies: [["staff"]])
    }
    extend interface Media @context(name: "work") { copies: [Copy] }
    extend type Book { copies: [Copy]  loan: Loan }
    extend type Film { copies: [Copy]  loan: Loan }
    union Work @context(name: "kind") = Book | Film
    type Copy @key(fields: "id") {
      id: ID!  work: Work
      of(work: ID @fromContext(field: "$work { id }")): String
    }
    type Loan @key(fields: "id") {
      id: ID!
      by(maker: ID @fromContext(field: "$kind ... on Book { id } ... on Film { maker { id } }")): String
    }`,
  stock: `
    extend type Product @context(name: "stocked") {
      sale: Offer  warranty: String @override(from: "catalog", label: "percent(50)")
    }
    type Offer @key(fields: "id") {
      id: ID!  postage(weight: Int @fromContext(field: "$stocked { weight }")): String
    }`,
  reviews: `
    extend type Product @context(name: "reviewed") { deal: Offer }
    type Offer @key(fields: "id") {
      id: ID!  rival: Offer
      pitch(name: String @fromContext(field: "$reviewed { name }")): String
      gross(total: Int @fromContext(field: "$reviewed { total }")): String
    }
    extend type User { email: String @override(from: "accounts", label: "moved-users") }
    extend type Query { me: User @override(from: "accounts", label: "moved-users") }`,
  accounts: `
    type Review @key(fields: "id") { id: ID!  body: String @override(from: "reviews", label: "moved-reviews") }
    type Product @key(fields: "id") {
      id: ID!  grid: [[Product]] @override(from: "catalog", label: "moved-reviews")
    }
    type Mutation { approve(id: ID!): Review @override(from: "reviews", label: "percent(50)") }`,
};

const of = (__typename: string) => (id: number) => ({ __typename, id: String(id) });
const [user, review, offer, copy] = [of('User'), of('Review'), of('Offer'), of('Copy')];
const product = (id: number) => ({
  ...of('Product')(id),
  sku: `sku-${id}`,
  brand: { code: `b${id % 2}` },
});
const media = (id: number) => of(id % 2 === 0 ? 'Book' : 'Film')(id);
const wrap = (id: number) => (id % 4) + 1;
const range = (length: number | null) => Array.from({ length: length ?? 3 }, (_, index) => index);

function failsFor<Value>(failing: number, id: number, value: Value): Value {
  if (id === failing) throw new Error(`Failed for ${id}`);
  return value;
}

const name = (id: number) => `Product "${id}" é\n`;
const weight = (id: number) => (id === 3 ? null : id * 10);
const price = (id: number, currency: string | null) => id * (currency === 'EUR' ? 1.5 : 2);
const related = (id: number) => [product(wrap(id)), product(wrap(id + 1))];
const shipping = (given: number | null) => (given ?? 1) + 7;
/** Makes a field that shows which values it was given. */
const echo =
  (...names: string[]) =>
  (id: number, args: any) =>
    JSON.stringify([id, ...names.map((each) => args[each])]);
const mediaFields = {
  loan: () => of('Loan')(1),
  copies: (id: number) => [copy(1), copy(wrap(id))],
  title: (id: number) => failsFor(3, id, `Title ${id}`),
  maker: (id: number) => user(wrap(id)),
  product,
  stars: (id: number) => failsFor(4, id, id + 1),
  critic: (id: number) => user(wrap(id + 1)),
};

/** `required` is the representation in a subgraph, and what it ought to hold in the oracle. */
type Field = (id: number, args: any, required: any) => unknown;

const FIELDS: Record<string, Record<string, Field>> = {
  Query: {
    product: (_, { id }) => (Number(id) === 0 ? null : product(Number(id))),
    products(_, { filter }) {
      const found = (filter?.ids ?? []).map((id: string) =>
        id === '0' ? null : product(Number(id)),
      );
      return filter?.reversed ? found.reverse() : found;
    },
    search: (_, { first }) =>
      [media(1), product(2), media(2), { __typename: 'Notice', id: 5 }, media(3), null].slice(
        0,
        3 + (first ?? 3),
      ),
    media: () => [1, 2, 3, 4, 1].map(media),
    topMedia: () => [2, 1, 4].map(media),
    shop: () => ({}),
    review: (_, { id }) => failsFor(0, Number(id), review(Number(id))),
    me: () => user(1),
  },
  Mutation: {
    touch: (_, { id }) => failsFor(0, Number(id), product(Number(id))),
    approve: (_, { id }) => review(Number(id)),
  },
  Product: {
    name,
    weight,
    related,
    margin: (id) => id * 3,
    offers: (id) => [offer(1), offer(wrap(id)), null],
    sale: (id) => offer((id % 2) + 1),
    deal: () => offer(2),
    price: (id, { currency }) => price(id, currency),
    tier: (id) => ['LOW', 'HIGH', 'STAFF'][id % 3],
    details: (id, { extra }) => ({ id, extra }),
    box: (id) => (id === 4 ? null : { id }),
    grid: (id) => [[product(wrap(id)), null], null, []],
    warranty: (id) => failsFor(1, id, 'A year'),
    count: (id, { at }) => failsFor(2, id, id + (at ?? 0)),
    shelf: (id) => failsFor(3, id, `Shelf ${id}`),
    shipping: (_, __, required) => shipping(required.weight),
    dollars: (_, __, required) => required.price + 0.25,
    euros: (_, __, required) => (required.euroPrice ?? required.price) + required.weight,
    total: (id, _, required) => required.shipping + id,
    seeAlso: (_, __, required) => required.related.map((each: any) => each.name).join(),
    reviews: (id, { first }) => range(first).map((index) => review(wrap(id + index))),
  },
  Book: { ...mediaFields, size: (id) => id * 100 },
  Film: { ...mediaFields, size: (id) => `${id}h`, sequel: (id) => media(wrap(id)) },
  Media: mediaFields,
  Offer: {
    next: (id) => offer(wrap(id)),
    rival: (id) => offer(wrap(id + 1)),
    item: product,
    label: echo('code'),
    converted: echo('euros', 'weight', 'digits'),
    bundle: echo('names'),
    markup: echo('margin'),
    postage: echo('weight'),
    pitch: (id, args) => failsFor(3, id, echo('name')(id, args)),
    gross: echo('total'),
  },
  Copy: { work: media, of: echo('work') },
  Loan: { by: echo('maker') },
  Notice: { text: () => 'Closed on Sunday' },
  Box: { width: (id) => id + 1, depth: (id) => failsFor(1, id, id + 2) },
  Shop: { name: () => 'Corner shop', open: () => true },
  Review: {
    body: (id) => `Review ${id}`,
    verdict: (id) => failsFor(4, id, 'Good'),
    author: (id) => (id === 2 ? null : user(wrap(id))),
    product: (id) => product(wrap(id)),
  },
  User: {
    name: (id) => `User ${id}`,
    email: (id) => failsFor(2, id, `${id}@example.com`),
    friend: (id) => user(wrap(id)),
    query: () => ({}),
    reviews: (id, { first }) => range(first).map((index) => review(wrap(id + index))),
  },
};

const idOf = (source: any) => Number(source?.id ?? source?.sku?.slice('sku-'.length));

/** The `@fromContext` arguments of a type's fields, by the id of the nearest object with the context. */
const CONTEXTS: Record<string, [holders: string[], values: (id: number) => object]> = {
  Offer: [
    ['Product'],
    (id) => ({
      code: product(id).brand.code,
      euros: price(id, 'EUR'),
      weight: weight(id),
      names: related(id).map((each) => name(idOf(each))),
      margin: id * 3,
      name: name(id),
      total: shipping(weight(id)) + id,
    }),
  ],
  Copy: [['Book', 'Film'], (id) => ({ work: String(id) })],
  Loan: [['Book', 'Film'], (id) => ({ maker: String(id % 2 === 0 ? id : wrap(id)) })],
};

export const LABELS = ['moved-reviews', 'moved-users', 'percent(50)'];
const STAFF_FIELDS = ['Product.margin', 'Offer.markup'];

export function resolveInOracle(source: any, args: any, caller: any, info: any) {
  const type = info.parentType.name;
  if (caller?.isStaff === false && STAFF_FIELDS.includes(`${type}.${info.fieldName}`))
    throw new Error('Unauthorized');
  const [holders, valuesOf] = CONTEXTS[type] ?? [];
  let holder = source?.above;
  while (holders && !holders.includes(holder.__typename)) holder = holder.above;
  const value = resolveField(source, { ...args, ...valuesOf?.(idOf(holder)) }, info);
  const placed = (each: any): unknown =>
    Array.isArray(each) ? each.map(placed) : each && { ...each, above: source };
  return isLeafType(getNamedType(info.returnType)) ? value : placed(value);
}

function resolveField(source: any, args: any, info: any) {
  const field = FIELDS[info.parentType.name]?.[info.fieldName];
  if (!field) return source[info.fieldName];
  const id = idOf(source);
  return field(id, args, {
    weight: weight(id),
    price: price(id, 'USD'),
    euroPrice: price(id, 'EUR'),
    shipping: shipping(weight(id)),
    related: related(id).map((each) => ({ name: name(idOf(each)) })),
  });
}

function resolversOf(sdl: string) {
  const resolvers: Record<string, any> = {};
  for (const type of parse(sdl).definitions) {
    if (type.kind !== Kind.OBJECT_TYPE_DEFINITION && type.kind !== Kind.OBJECT_TYPE_EXTENSION)
      continue;
    const own: Record<string, unknown> = (resolvers[type.name.value] ??= {});
    for (const { name } of type.fields ?? []) {
      const field = FIELDS[type.name.value]?.[name.value];
      if (field) own[name.value] = (source: any, args: any) => field(idOf(source), args, source);
    }
  }
  if (resolvers.Product) {
    resolvers.Product.__resolveReference = (given: any) => ({ ...product(idOf(given)), ...given });
  }
  if (resolvers.Book) resolvers.Media = { __resolveReference: (given: any) => media(idOf(given)) };
  return resolvers;
}

const subgraphOf = (name: string, sdl: string): SubgraphOptions => ({
  name,
  sdl,
  resolvers: resolversOf(sdl),
  cacheControl: 'public, max-age=3600',
});

export const SHOP = Object.entries(SDL).map(([name, sdl]) => subgraphOf(name, sdl));

/** The shop with the features that only a router has. */
export const ROUTER_SHOP = SHOP.map(({ name, sdl }) => subgraphOf(name, sdl + ROUTER_SDL[name]!));
