import { expect, test } from 'vitest';
import { startSubgraph } from '../support/startSubgraph.js';
import { openBlog } from './blog.js';
import { MINUTE, openShop } from './shop.js';
import { DEBUG, inMemory, onBothStores, passSeconds, propagate } from './stores.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

const itemsOf = ({ extensions }: any) => extensions.apolloCacheDebugging.data;

onBothStores((store) => {
  test('an item describes its entry, on a miss and on a hit', async () => {
    const { query } = await openBlog(store);
    const ask = () => query('query Ann { user(id: 1) { posts { title } } }', DEBUG);
    const created = Math.floor(Date.now() / 1000);
    const miss = await ask();
    passSeconds(15);
    const hit = await ask();

    expect(hit.extensions.apolloCacheDebugging.version).toBe('1.0');
    expect(hit.headers['cache-control']).toBe('no-store');
    const common = {
      key: itemsOf(miss)[1].key,
      subgraphName: 'posts',
      kind: { typename: 'User', entityKey: { id: '1' } },
      invalidationKeys: ['user-1'],
      subgraphRequest: {
        query: expect.stringContaining('_entities'),
        operationName: 'Ann__posts',
        variables: { representations: [{ __typename: 'User', id: '1' }] },
      },
      cacheControl: { created, maxAge: 60, public: true },
      shouldStore: true,
      data: { data: { posts: [{ title: 'Rye' }] } },
      warnings: [],
    };
    const automaticTags = [
      'type:User',
      'entity:User{"id":"1"}',
      'type:Post',
      'list:Post',
      'entity:Post{"id":"5"}',
    ];
    expect(itemsOf(miss)[1]).toEqual({
      ...common,
      source: 'subgraph',
      larder: {
        pool: 'anonymous',
        keyHeaders: [],
        remainingSeconds: 60,
        stale: false,
        fieldsHit: [],
        fieldsMissed: ['posts'],
        missReason: 'not-cached',
        automaticTags,
      },
    });
    expect(itemsOf(hit)[1]).toEqual({
      ...common,
      source: 'cache',
      larder: {
        pool: 'anonymous',
        keyHeaders: [],
        tier: 'memory',
        remainingSeconds: 45,
        stale: false,
        fieldsHit: ['posts'],
        fieldsMissed: [],
        automaticTags,
      },
    });
    expect(itemsOf(hit)[0].kind).toEqual({ rootFields: ['user'] });
  });
});

inMemory((store) => {
  test("a partial hit names its fields, and nothing of another's selection", async () => {
    const { query } = await openBlog(store);
    await query('{ post(id: 5) { title notes { text } } }');
    const result = await query('{ post(id: 5) { title content } }', DEBUG);
    expect(itemsOf(result)[0]).toMatchObject({
      source: 'subgraph',
      invalidationKeys: ['post-5-en', 'single'],
      data: { data: { post: { title: 'Rye', content: 'Dark' } } },
      larder: {
        fieldsHit: ['post.title'],
        fieldsMissed: ['post.content'],
        missReason: 'fields-missing',
      },
    });
    expect(JSON.stringify(result.body)).not.toMatch(/Good|n1|notes/);
  });

  test('each warning comes with its cause', async () => {
    const { query, stock } = await openShop(store, { router: propagate('authorization') });
    const causes: [object, string[]][] = [
      [{ 'cache-control': undefined }, ['CACHE_CONTROL_NO_STORE']],
      [{ 'cache-control': 'no-store' }, ['CACHE_CONTROL_NO_STORE']],
      [{ 'cache-control': 'private, max-age=60' }, ['CACHE_CONTROL_PRIVATE_WITHOUT_PRIVATE_ID']],
      [{ 'cache-control': 'max-age=59' }, ['CACHE_CONTROL_SMALL_MAX_AGE']],
      [{ 'cache-control': 'max-age=60', age: '90' }, ['CACHE_CONTROL_MAX_AGE_SMALLER_AGE']],
      [{ 'cache-control': 'public' }, ['CACHE_CONTROL_WITHOUT_MAX_AGE']],
    ];
    for (const [from, [headers, codes]] of causes.entries()) {
      stock.interceptOnce((reply) => Object.assign(reply.headers, headers));
      const [root, entity] = itemsOf(
        await query(`{ product(id: 1) { history(from: ${from}) } }`, DEBUG),
      );
      expect(entity.warnings.map(({ code }: any) => code)).toEqual(codes);
      expect(root.warnings).toMatchObject([{ code: 'NO_CACHE_TAG_ON_ROOT_FIELD' }]);
    }
  });

  test('the warning for a garbled Cache-Control names that cause', async () => {
    const { query, stock } = await openShop(store);
    stock.interceptOnce((reply) => Object.assign(reply.headers, { 'cache-control': 'max-age=1m' }));
    const [, entity] = itemsOf(await query('{ product(id: 1) { history(from: 0) } }', DEBUG));
    expect(entity.warnings).toMatchObject([
      { code: 'CACHE_CONTROL_NO_STORE', message: expect.stringContaining('cannot be understood') },
    ]);
  });

  test('values that the plan needs and the client may not select are left out', async () => {
    const key = '@key(fields: "serial")';
    const vault = await startSubgraph({
      name: 'vault',
      cacheControl: MINUTE,
      sdl: `type Query { safe: Safe }
        type Safe ${key} { serial: ID! @inaccessible code: String @inaccessible room: Int }`,
      resolvers: { Query: { safe: () => ({ serial: 'secret-1', code: 'secret-2', room: 3 }) } },
    });
    const alarms = await startSubgraph({
      name: 'alarms',
      cacheControl: MINUTE,
      sdl: `type Safe ${key} @cacheTag(format: "safe-{$key.serial}") {
        serial: ID! code: String @external armed: Boolean @requires(fields: "code") }`,
      resolvers: { Safe: { armed: () => true } },
    });
    const { query } = await store.serve([vault, alarms]);
    for (let round = 0; round < 2; round++) {
      const result = await query('{ safe { room armed } }', DEBUG);
      expect(itemsOf(result).map(({ data }: any) => data.data)).toEqual([
        { safe: expect.objectContaining({ room: 3 }) },
        { armed: true },
      ]);
      expect(JSON.stringify(result.body)).not.toContain('secret');
    }
  });

  test('the header does nothing unless debug is on', async () => {
    const { query } = await openShop(store, { cache: { debug: false } });
    const { extensions, headers } = await query('{ product(id: 1) { name } }', DEBUG);
    expect([extensions, headers['cache-control']]).toEqual([undefined, 'max-age=60,public']);
  });
});
