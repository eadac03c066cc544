// The least work that a Node gateway with a tagged cache must do for the long tail's one query: an
// MGET, a check of each value's tags in a local table, and one index entry for a fill. It has no GraphQL.
import { createServer } from 'node:http';
import { Redis } from 'ioredis';
import { Pool } from 'undici';
import { PRODUCT_FIELDS } from '../graph/longTail.js';

export interface FloorOptions {
  /** Where the subgraphs are. */
  readonly origin: string;
  /** Absent to keep the values in memory. */
  readonly redisUrl: string | undefined;
}

type Subgraph = keyof typeof PRODUCT_FIELDS;
type Values = (string | null | undefined)[];

const LIFETIME_MS = 3_600_000;
const SUBGRAPHS = Object.keys(PRODUCT_FIELDS) as Subgraph[];
const SEARCH =
  'query($page:Int!,$first:Int!,$among:Int!){search(page:$page,first:$first,among:$among){id}}';

const { origin, redisUrl } = JSON.parse(process.argv[2] ?? '') as FloorOptions;
const pool = new Pool(origin);
const redis = redisUrl === undefined ? undefined : new Redis(redisUrl, { protocol: 2 });
const memory = new Map<string, string>();
/** The position in the purge log of each tag's latest purge. */
const purgedAt = new Map([['unrelated', 1]]);
const logPosition = 1;

async function call<Data>(subgraph: string, query: string, variables: unknown): Promise<Data> {
  const { body } = await pool.request({
    method: 'POST',
    path: `/${subgraph}`,
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ query, variables }),
  });
  return ((await body.json()) as { data: Data }).data;
}

/** A value is its log position and tags, then a line break, then the members of a JSON object. */
function validMembers(value: string | null | undefined): string | undefined {
  if (!value) return undefined;
  const end = value.indexOf('\n');
  const [position, ...tags] = value.slice(0, end).split(' ');
  const isPurged = tags.some((tag) => (purgedAt.get(tag) ?? 0) > Number(position));
  return isPurged ? undefined : value.slice(end + 1);
}

async function fill(subgraph: Subgraph, ids: readonly string[]): Promise<string[]> {
  const query = `query($r:[_Any!]!){_entities(representations:$r){...on Product{${PRODUCT_FIELDS[subgraph]}}}}`;
  const r = ids.map((id) => ({ __typename: 'Product', id }));
  const { _entities } = await call<{ _entities: object[] }>(subgraph, query, { r });
  const members = _entities.map((entity) => JSON.stringify(entity).slice(1, -1));
  const pipeline = redis?.pipeline();
  const keys = ids.map((id, at) => {
    const key = `${subgraph}:${id}`;
    const value = `${logPosition} ${subgraph} ${subgraph}-${id}\n${members[at] ?? ''}`;
    if (pipeline) pipeline.set(key, value, 'PX', LIFETIME_MS);
    else memory.set(key, value);
    return key;
  });
  const expiresMs = Date.now() + LIFETIME_MS;
  void pipeline?.zadd(subgraph, ...keys.flatMap((key) => [expiresMs, key])).exec();
  return members;
}

async function complete(subgraph: Subgraph, ids: string[], values: Values): Promise<Values> {
  const members = values.map(validMembers);
  const missing = ids.filter((_, at) => members[at] === undefined);
  if (missing.length === 0) return members;
  const fetched = await fill(subgraph, missing);
  let next = 0;
  return members.map((found) => found ?? fetched[next++]);
}

async function answer(text: string): Promise<string> {
  const { query, variables } = JSON.parse(text) as { query: string; variables: unknown };
  if (!query.includes('search')) return '{"data":{"__typename":"Query"}}';
  const { search } = await call<{ search: { id: string }[] }>('search', SEARCH, variables);
  const ids = search.map(({ id }) => id);
  const keys = SUBGRAPHS.flatMap((subgraph) => ids.map((id) => `${subgraph}:${id}`));
  const values = redis ? await redis.mget(keys) : keys.map((key) => memory.get(key));
  const parts = await Promise.all(
    SUBGRAPHS.map((subgraph, at) =>
      complete(subgraph, ids, values.slice(at * ids.length, (at + 1) * ids.length)),
    ),
  );
  const products = ids.map((id, at) => `{"id":"${id}",${parts.map((part) => part[at]).join()}}`);
  return `{"data":{"search":[${products.join()}]}}`;
}

createServer((request, response) => {
  let text = '';
  request
    .setEncoding('utf8')
    .on('data', (chunk: string) => (text += chunk))
    .on('end', () => {
      answer(text).then(
        (body) => response.setHeader('content-type', 'application/json').end(body),
        () => response.destroy(),
      );
    });
}).listen(Number(process.env.PORT), '127.0.0.1');
