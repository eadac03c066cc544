import { expect, test } from 'vitest';
import { startSubgraph } from '../support/startSubgraph.js';
import { as, MINUTE } from './shop.js';
import { type CacheConfig, inMemory, propagate, type TestStore } from './stores.js';

const FIELDS = ['menu', 'hours', 'now', 'dice', 'me', 'a', 'b', 'c'];

/** A response is as strict as the strictest of its fields, as Apollo Server makes it. */
async function openCafe(store: TestStore, config?: CacheConfig) {
  const fieldsIn = (query: string) => FIELDS.filter((f) => new RegExp(`\\b${f}\\b`).test(query));
  const cafe = await startSubgraph({
    name: 'cafe',
    sdl: `type Query { ${FIELDS.map((field) => `${field}: String`).join(' ')} }`,
    resolvers: {
      Query: Object.fromEntries(
        FIELDS.map((f) => [f, (_, __, { headers }) => (f === 'me' ? headers.authorization : f)]),
      ),
    },
  });
  cafe.intercept((reply, { query }) => {
    const asked = fieldsIn(query);
    const isLive = asked.includes('now') || asked.includes('dice');
    const shared = asked.includes('me') ? 'private, max-age=60' : MINUTE;
    reply.headers['cache-control'] = isLive ? 'no-store' : shared;
  });
  const { query } = await store.serve([cafe], config);
  /** Asks for the fields, and gives those of each call that this caused. */
  const callsFor = async (fields: string, user?: string) => {
    const { data } = await query(`{ ${fields} }`, user ? as(user) : {});
    const expected = fields.split(' ').map((field) => [field, field === 'me' ? user : field]);
    expect(data).toEqual(Object.fromEntries(expected));
    return cafe
      .takeCalls()
      .map((call) => fieldsIn(call.query).join(' '))
      .sort();
  };
  return { callsFor };
}

inMemory((store) => {
  test('a field beside an uncacheable one is fetched apart, and then hits', async () => {
    const { callsFor } = await openCafe(store);
    expect(await callsFor('menu now')).toEqual(['menu now']);
    expect(await callsFor('menu now')).toEqual(['menu', 'now']);
    expect(await callsFor('menu now')).toEqual(['now']);
  });

  test('uncacheable fields go together again once each has been tried', async () => {
    const { callsFor } = await openCafe(store);
    const calls = [];
    for (let round = 0; round < 5; round++) calls.push(await callsFor('now dice menu hours a b c'));
    expect(Math.max(...calls.map(({ length }) => length))).toBe(4);
    expect(calls.slice(-2)).toEqual([['now dice'], ['now dice']]);
  });

  test('a field beside a private one is shared, and the private one is kept for its user', async () => {
    const { callsFor } = await openCafe(store, {
      all: { private_id: { header: 'authorization' } },
      router: propagate('authorization'),
    });
    for (let round = 0; round < 2; round++) await callsFor('menu me now', 'ada');
    expect(await callsFor('menu me now', 'ada')).toEqual(['now']);
    expect(await callsFor('menu me now', 'bo')).toEqual(['me', 'now']);
  });

  test('shadow mode makes the calls that the gateway would make with no cache', async () => {
    const { callsFor } = await openCafe(store, { all: { mode: 'shadow' } });
    for (let round = 0; round < 3; round++)
      expect(await callsFor('menu now')).toEqual(['menu now']);
  });
});
