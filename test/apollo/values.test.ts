import { expect, test } from 'vitest';
import { EVEN, ODD, postText, startLedger } from '../cache/ledger.js';
import { SHARED_KEY } from '../support/gatewayClient.js';
import { startApolloApp } from './startApolloApp.js';

process.env.APOLLO_TELEMETRY_DISABLED = '1';

test('a string that resembles a long number passes both ways unaltered', async () => {
  const { subgraphs, accounts } = await startLedger();
  const app = await startApolloApp({ subgraphs });
  const v = { '\udfff': [`\udfff${ODD}`, `\udfff\udfff${ODD}`] };
  for (let time = 0; time < 2; time++) {
    const { data } = await app.query('query ($v: JSON) { echo(json: $v) }', { variables: { v } });
    expect(data).toEqual({ echo: v });
  }
  expect(accounts.calls.map(({ variables }) => variables)).toEqual([{ v }]);
});

test('IDs that differ in the last digit have their own entries', async () => {
  const { subgraphs, accounts } = await startLedger();
  const app = await startApolloApp({ subgraphs });
  for (const id of [ODD, EVEN, ODD, EVEN]) await app.query(`{ echo(id: ${id}) }`);
  expect(accounts.calls).toHaveLength(2);
});

test.each([
  `{"kind":"entity","type":"Account","key":{"id":${ODD}}}`,
  `{"kind":"cache_tag","cache_tag":"account-${ODD}"}`,
  `{"kind":"cache_tag","cache_tag":"asked-${ODD}"}`,
])('%s reaches an entry whose key Apollo has rounded', async (item) => {
  const { subgraphs } = await startLedger();
  const app = await startApolloApp({ subgraphs });
  await app.query('{ account { label } }');
  const reply = await postText(app.invalidationUrl, `[${item}]`, { authorization: SHARED_KEY });
  expect(reply).toBe('{"count":1}');
});
