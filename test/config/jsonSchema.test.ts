import { readFileSync } from 'node:fs';
import Ajv from 'ajv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { routerJsonSchema } from '../../gateway/config/routerJsonSchema.js';
import { isJsonObject } from '../../gateway/request/json.js';
import { warningsOf } from './read.js';

const schema = routerJsonSchema();
const accepts = new Ajv().compile(schema);

const manual = readFileSync('docs/configuration.md', 'utf8');
const examples = [...manual.matchAll(/^```yaml\n(.*?)^```/gms)].map(([, yaml]) => yaml!);

test("the schema accepts the example, the manual's samples, and keys that are only warned of", () => {
  const lenient = 'x-anchors: [1]\nsandbox: { enabled: true }\ntelemetry: { apollo: {} }\ncors:';
  for (const yaml of [readFileSync('router.yaml', 'utf8'), ...examples, lenient]) {
    accepts(parse(yaml));
    expect(accepts.errors).toBeNull();
  }
});

test.each([
  { response_cache: { enabeld: true } },
  { response_cache: { enabled: 'yes' } },
  { response_cache: { subgraph: { subgraphs: { posts: { mode: 'dry' } } } } },
  { authentication: { webhook: {} } },
  { headers: { all: { request: { propagate: { named: 'a' } } } } },
])('the schema refuses %j', (file) => {
  expect(accepts(file)).toBe(false);
});

test("the manual's samples load with no warning", () => {
  const env = { INVALIDATION_SHARED_KEY: 'a-key-that-is-long-enough' };
  expect(examples.map((yaml) => warningsOf(yaml, { env }))).toEqual(examples.map(() => []));
  expect(examples.length).toBeGreaterThan(2);
});

test('every key has a description of its own, on one line', () => {
  const describedIn = (node: unknown, path: string): [string, unknown][] => {
    if (!isJsonObject(node) || node.deprecated) return [];
    const own = Object.entries(node.properties ?? {}).filter(
      ([, child]) => child.type ?? child.anyOf ?? child.enum,
    );
    const children = [node.items, node.additionalProperties, node.anyOf].flat();
    return [
      ...own.flatMap(([key, child]): [string, unknown][] => [
        [`${path}/${key}`, child.description],
        ...describedIn(child, `${path}/${key}`),
      ]),
      ...children.flatMap((child) => describedIn(child, `${path}/*`)),
    ];
  };
  const described = describedIn(schema, '');
  expect(described.length).toBeGreaterThan(300);
  expect(described.filter(([, text]) => !/^(?!Expects )[^\n]+\.$/.test(String(text)))).toEqual([]);
  expect(described).toContainEqual([
    '/response_cache/subgraph/all/max_ttl',
    'A cap on any lifetime. Expects a duration such as 150ms, 30s, 5m or 1h 30m.',
  ]);
});
