import { expect, test } from 'vitest';
import { errorOf } from '../config/read.js';
import { CACHE_ON, repeat, startShop } from './shop.js';

const QUERY = 'query Q { header(name: "x-app") }';

const inserting = (insert: object) => ({
  ...CACHE_ON,
  headers: { all: { request: [{ insert: { name: 'x-app', ...insert } }] } },
});

test('each value has entries and memo answers of its own', async () => {
  const { items, gateway } = await startShop(
    inserting({ path: '.extensions.apps[0].name', default: 'none' }),
  );
  const ask = async (name?: unknown) =>
    (await gateway.query(QUERY, { extensions: { apps: [{ name }] } })).data.header;

  const rounds = await repeat(async () => [await ask('web'), await ask({ a: 1 }), await ask()]);

  for (const round of rounds) expect(round).toEqual(['web', '{"a":1}', 'none']);
  expect(items.calls).toHaveLength(3);
  expect(await ask('a\r\nb')).toBe('"a\\r\\nb"');
  expect(await ask('x'.repeat(9000))).toBe('none');
});

test.each([
  ['$.operationName', 'Q'],
  ["$.extensions['a b'][-1]", '2'],
  ['.extensions.constructor', null],
])('%s gives %s', async (path, expected) => {
  const { gateway } = await startShop(inserting({ path }));
  const sent = { operationName: 'Q', extensions: { 'a b': [1, 2] } };

  expect((await gateway.query(QUERY, sent)).data.header).toBe(expected);
});

test.each(['$..name', '.apps[*]', '.a[?(@.b)]', 'name', '$'])('the path %s is refused', (path) => {
  expect(errorOf(inserting({ path }))).toContain('insert.path: expected a JSON path of names');
});
