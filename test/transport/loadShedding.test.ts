import { expect, test, vi } from 'vitest';
import { openStream } from '../support/streamClients.js';
import { cached, NOTE, serveNotes } from './notes.js';

const SUBSCRIPTIONS = { subscription: { mode: { passthrough: { all: {} } } } };
const codeOf = ({ errors }) => errors?.[0].extensions.code;

test('the rate limit counts cached answers and WebSockets, and lasts through a reload', async () => {
  const { url, query, get, reload } = await serveNotes({
    ...cached(),
    ...SUBSCRIPTIONS,
    traffic_shaping: { router: { global_rate_limit: { capacity: 4, interval: '1h' } } },
  });
  for (let repeat = 0; repeat < 4; repeat++) expect((await query(NOTE)).status).toBe(200);
  await reload();
  const refused = await query(NOTE);
  expect([refused.status, codeOf(refused)]).toEqual([503, 'REQUEST_RATE_LIMITED']);
  expect(Number(refused.headers['retry-after'])).toBeGreaterThan(3000);
  const { errors } = await (await openStream('websocket', url, NOTE)).ended;
  expect(codeOf({ errors })).toBe('REQUEST_RATE_LIMITED');
  expect((await get('/health')).status).toBe(200);

  const later = vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 3_600_000);
  const { status } = await query(NOTE);
  later.mockRestore();
  expect(status).toBe(200);
});

test('the concurrency limit refuses until a request has its answer, and no stream holds a place', async () => {
  const { url, query, notes } = await serveNotes({
    ...cached({}, { live_queries: { enabled: true } }),
    traffic_shaping: { router: { concurrency_limit: 1 } },
  });
  await (await openStream('sse', url, `query @live ${NOTE}`)).next();
  const gate = notes.hold();
  const slow = query('{ note(id: 2) { text } }');
  await gate.reached;
  const refused = await query(NOTE);
  expect([refused.status, codeOf(refused)]).toEqual([503, 'REQUEST_CONCURRENCY_LIMITED']);
  gate.release();
  expect((await slow).status).toBe(200);
  expect(codeOf(await query('{ nothing }'))).toBe('GRAPHQL_VALIDATION_FAILED');
  expect((await query(NOTE)).status).toBe(200);
});
