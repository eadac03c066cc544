import { randomBytes } from 'node:crypto';
import * as zlib from 'node:zlib';
import { request } from 'undici';
import { describe, expect, test, vi } from 'vitest';
import { repeatedBodies } from '../../gateway/core/responses/RepeatedBody.js';
import { embedGateway } from '../support/embedGateway.js';
import type { RouterConfig } from '../support/endpoints.js';
import { SHARED_KEY } from '../support/gatewayClient.js';
import { startGateway } from '../support/startGateway.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { cached, NOTE, PURGE_ALL, serveNotes, startNotes } from './notes.js';

const LONG = 'é long text '.repeat(200);
const JSON_HEADERS = { 'content-type': 'application/json' };
const DECODE = { gzip: zlib.gunzipSync, br: zlib.brotliDecompressSync };

async function serve(config: RouterConfig = cached(), text = LONG) {
  const gateway = await serveNotes(config);
  gateway.notes.texts.set('1', text);
  return gateway;
}

/** Unlike `fetch`, this adds no `Accept-Encoding`. */
async function ask(url: string, headers: Record<string, string> = {}, query = NOTE) {
  const response = await request(`${url}?query=${encodeURIComponent(query)}`, {
    headers: { ...JSON_HEADERS, ...headers },
  });
  const bytes = Buffer.from(await response.body.arrayBuffer());
  const coding = response.headers['content-encoding'] as keyof typeof DECODE | undefined;
  const body = String(coding ? DECODE[coding](bytes) : bytes);
  return { ...response, coding, bytes, text: body && JSON.parse(body).data.note.text };
}

describe('a response', () => {
  test('is compressed as Accept-Encoding asks', async () => {
    const { url } = await serve();
    for (const [accepted, coding] of [
      ['gzip, deflate, br, zstd', 'gzip'],
      ['br, gzip', 'br'],
      ['GZIP;q=0.5, br;q=0.8', 'br'],
      ['gzip;q=0, *', 'br'],
      ['gzip;q=0.5, identity', undefined],
      ['zstd', undefined],
      ['', undefined],
      [undefined, undefined],
    ]) {
      const answer = await ask(url, accepted === undefined ? {} : { 'accept-encoding': accepted });
      expect([accepted, answer.coding, answer.text]).toEqual([accepted, coding, LONG]);
      expect(answer.headers.vary).toBe('accept-encoding');
    }
  });

  test.each([{ enabled: false }, { min_size: '10KB' }])('is plain with %j', async (compression) => {
    const { url } = await serve({ compression });
    const { coding, headers } = await ask(url, { 'accept-encoding': 'gzip' });
    expect([coding, headers.vary]).toEqual([undefined, undefined]);
  });

  test.each([
    ['small', LONG, NOTE],
    ['large', LONG.repeat(500), NOTE],
    ['@cached', LONG, `query @cached ${NOTE}`],
  ])('is compressed once when it is repeated: %s', async (_, text, query) => {
    const config = cached({}, { cached_directive: { enabled: true } });
    const { url, notes, purge } = await serve(
      { response_cache: { ...config.response_cache, max_entry_size: '10MB' } },
      text,
    );
    const kept = vi.spyOn(repeatedBodies, 'set');
    const again = () => ask(url, { 'accept-encoding': 'gzip' }, query);
    for (let repeat = 0; repeat < 3; repeat++) expect((await again()).text).toBe(text);
    const { compressed } = kept.mock.lastCall![1];
    kept.mockRestore();
    compressed.gzip = zlib.gzipSync('{"data":{"note":{"text":"the kept form"}}}');
    expect((await again()).text).toBe('the kept form');

    notes.texts.set('1', `new ${text}`);
    await purge(PURGE_ALL);
    expect((await again()).text).toBe(`new ${text}`);
  });

  test('leaves the memo if its compressed form does not fit there', async () => {
    const text = randomBytes(75_000).toString('base64');
    const { url } = await serve(cached({}, { memory: { max_size: '1MB' } }), text);
    const kept = vi.spyOn(repeatedBodies, 'set');
    for (let repeat = 0; repeat < 4; repeat++) await ask(url);
    expect(kept).toHaveBeenCalledTimes(1);
    await ask(url, { 'accept-encoding': 'gzip' });
    await ask(url);
    expect(kept).toHaveBeenCalledTimes(2);
    kept.mockRestore();
  });

  test('has a weak ETag when compressed, and either tag gets 304', async () => {
    const { url } = await serve();
    const gzip = { 'accept-encoding': 'gzip' };
    const strong = String((await ask(url)).headers.etag);
    expect((await ask(url, gzip)).headers.etag).toBe(`W/${strong}`);
    for (const tag of [strong, `W/${strong}`]) {
      const { statusCode, headers, coding } = await ask(url, { ...gzip, 'if-none-match': tag });
      expect([statusCode, coding]).toEqual([304, undefined]);
      expect(headers).toMatchObject({ etag: `W/${strong}`, vary: 'accept-encoding' });
    }
  });

  test.each(['gzip', 'br'])('with @defer is flushed after each part: %s', async (coding) => {
    const notes = await startNotes();
    const text = randomBytes(100_000).toString('base64');
    notes.texts.set('1', text);
    const stars = await startSubgraph({
      name: 'stars',
      sdl: 'type Note @key(fields: "id") { id: ID!  stars: Int }',
      resolvers: { Note: { stars: () => 5 } },
    });
    const { url } = await startGateway({ subgraphs: [notes, stars] });
    const gate = stars.hold();
    const response = await fetch(url, {
      method: 'POST',
      headers: { ...JSON_HEADERS, accept: 'multipart/mixed', 'accept-encoding': coding },
      body: JSON.stringify({ query: '{ note(id: 1) { text ... @defer { stars } } }' }),
    });
    expect(response.headers.get('content-encoding')).toBe(coding);
    let received = '';
    for await (const piece of response.body!.pipeThrough(new TextDecoderStream())) {
      received += piece;
      if (received.endsWith('"hasNext":true}\r\n--graphql')) gate.release();
    }
    expect(received).toContain(text);
    expect(received).toMatch(/"stars":5.*--graphql--\r\n$/s);
  });

  test('is compressed by a mounted gateway, and never by gateway.fetch', async () => {
    const notes = await startNotes();
    notes.texts.set('1', LONG);
    const { url, gateway } = await embedGateway({ subgraphs: [notes] });
    const headers = { ...JSON_HEADERS, 'accept-encoding': 'gzip', 'content-encoding': 'gzip' };
    expect((await ask(`${url}/`, headers)).coding).toBe('gzip');
    const body = zlib.gzipSync(JSON.stringify({ query: NOTE }));
    const response = await gateway.fetch(new Request(url, { method: 'POST', headers, body }));
    expect(await response.json()).toEqual({ data: { note: { text: LONG } } });
  });
});

describe('a compressed request', () => {
  const ENCODE = { gzip: zlib.gzipSync, deflate: zlib.deflateSync, br: zlib.brotliCompressSync };

  async function post(url: string, coding: string, body: Buffer) {
    const headers = { ...JSON_HEADERS, 'content-encoding': coding, authorization: SHARED_KEY };
    const response = await fetch(url, { method: 'POST', headers, body });
    return [response.status, await response.text()];
  }

  test.each(Object.entries(ENCODE))('is read within the limit: %s', async (coding, encode) => {
    const { url } = await serveNotes({ ...cached(), limits: { http_max_request_bytes: 10_000 } });
    const json = JSON.stringify({ query: NOTE });
    const saying = (words: string) => expect.stringContaining(words);
    expect(await post(url, coding, encode(json.padEnd(10_000)))).toEqual([200, saying('Note 1')]);
    const huge = encode(json.padEnd(1_000_000));
    expect(await post(url, coding, huge)).toEqual([413, saying('Once decompressed')]);
    const cut = encode(json).subarray(0, 12);
    expect(await post(url, coding, cut)).toEqual([400, saying('is not valid')]);
    const purge = encode(JSON.stringify(PURGE_ALL));
    expect(await post(`${url}invalidation`, coding, purge)).toEqual([202, '{"count":1}']);
  });
});
