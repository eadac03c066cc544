import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { describe, expect, test, vi } from 'vitest';
import { gatewayClient } from '../support/gatewayClient.js';
import { freePort, startHttpServer } from '../support/startHttpServer.js';
import { cached, NOTE, PURGE_ALL, serveNotes } from './notes.js';

/** Linux answers on all of 127.0.0.0/8. Elsewhere IPv6 loopback is the other interface at hand. */
const [WILDCARD, OTHER] =
  process.platform === 'linux' ? ['0.0.0.0', '127.0.0.2'] : ['[::]', '[::1]'];

test('invalidation on every interface shares GraphQL’s port without opening GraphQL', async () => {
  const port = await freePort();
  await serveNotes({
    ...cached({}, { invalidation: { listen: `${WILDCARD}:${port}`, path: '/invalidation' } }),
    supergraph: { listen: `localhost:${port}` },
  });
  const inside = gatewayClient(`http://127.0.0.1:${port}/`);
  const outside = gatewayClient(`http://${OTHER}:${port}/`);

  expect((await inside.query(NOTE)).status).toBe(200);
  expect((await outside.query(NOTE, { headers: { 'x-forwarded-for': '127.0.0.1' } })).status).toBe(
    404,
  );
  expect((await outside.purge(PURGE_ALL)).status).toBe(202);
  expect((await inside.purge(PURGE_ALL)).status).toBe(202);
});

test('an endpoint on a port of its own is served only there', async () => {
  const port = await freePort();
  const { get } = await serveNotes({ health_check: { listen: `127.0.0.1:${port}`, path: '/up' } });
  for (const search of ['', '?live', '?ready']) {
    const { status, body } = await get(`http://127.0.0.1:${port}/up${search}`);
    expect([status, body]).toEqual([200, { status: 'UP' }]);
  }
  expect((await get('/up')).status).toBe(404);
  expect((await get(`http://127.0.0.1:${port}/graphql`)).status).toBe(404);
});

test('two endpoints cannot have one path', async () => {
  await expect(serveNotes({ health_check: { path: '/graphql' } })).rejects.toThrow(/\/graphql/);
});

describe('a reload', () => {
  const at = (host: string, port: number) => ({
    config: { supergraph: { listen: `${host}:${port}` } },
  });

  test('moves GraphQL to another port, and answers the request under way on the old one', async () => {
    const [from, to] = [await freePort(), await freePort()];
    const { query, reload, notes } = await serveNotes(at('127.0.0.1', from).config);
    const gate = notes.hold();
    const held = query(NOTE);
    await gate.reached;

    await reload(at('127.0.0.1', to));
    gate.release();

    expect(await held).toMatchObject({ status: 200, headers: { connection: 'close' } });
    expect((await gatewayClient(`http://127.0.0.1:${to}/`).query(NOTE)).status).toBe(200);
    await expect(query(NOTE)).rejects.toThrow();
  });

  test('widens the address on one port', async () => {
    const port = await freePort();
    const { reload } = await serveNotes(at('127.0.0.1', port).config);
    await reload(at(WILDCARD, port));
    expect((await gatewayClient(`http://${OTHER}:${port}/`).query(NOTE)).status).toBe(200);
  });

  test('to an address that is taken changes nothing', async () => {
    const { port } = await startHttpServer(() => {});
    const { query, reload, notes } = await serveNotes(cached());
    await query(NOTE);

    await expect(
      reload({ config: { ...cached(), ...at('127.0.0.1', port).config } }),
    ).rejects.toThrow(`Cannot listen on 127.0.0.1:${port}: the address is already in use.`);

    expect((await query(NOTE)).data).toEqual({ note: { text: 'Note 1' } });
    expect(notes.calls).toHaveLength(1);
  });

  test('lets go of the generation that it replaced', async () => {
    setFlagsFromString('--expose-gc');
    const collectGarbage = runInNewContext('gc');
    const { reload, parts } = await serveNotes(cached());
    const replaced = new WeakRef(parts().cache);

    await reload();

    await vi.waitFor(() => {
      collectGarbage();
      expect(replaced.deref() === undefined).toBe(true);
    }, 30_000);
  });

  test('lets a purge reach a fetch that the old configuration began', async () => {
    const { query, reload, purge, notes } = await serveNotes(cached());
    const gate = notes.hold();
    const held = query(NOTE);
    await gate.reached;

    await reload();
    notes.texts.set('1', 'New');
    await purge(PURGE_ALL);
    gate.release();

    expect((await held).data.note.text).toBe('Note 1');
    expect((await query(NOTE)).data.note.text).toBe('New');
  });
});
