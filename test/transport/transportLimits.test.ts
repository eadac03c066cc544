import { beforeAll, describe, expect, test } from 'vitest';
import { NOTE, serveNotes, type NotesGateway } from './notes.js';
import { rawPost, rawSocket } from './rawSocket.js';

const ECHO = 'query($v: JSON) { echo(value: $v) }';
const nested = (depth: number) => `${'['.repeat(depth)}1${']'.repeat(depth)}`;

let gateway: NotesGateway;
beforeAll(async () => {
  gateway = await serveNotes({
    limits: {
      http_max_request_bytes: 50_000,
      http1_max_request_headers: 20,
      max_variable_depth: 10,
    },
  });
});

/** Sends the text and waits for a refusal, which may come before the request is complete. */
async function refusalOf(text: string, url = gateway.url): Promise<string> {
  const { socket, until } = await rawSocket(url);
  socket.write(text);
  const [, status, body] = /^HTTP\/1\.1 (\d+).*?\r\n\r\n(.*)$/s.exec(await until(/\]\}$/));
  return `${status} ${JSON.parse(body).errors[0].message}`;
}

describe('the body', () => {
  const TOO_LARGE = '413 The request body is larger than the limit of 50000 bytes.';

  test('may be as large as the limit', async () => {
    const { socket, until } = await rawSocket(gateway.url);
    socket.write(rawPost(JSON.stringify({ query: NOTE }).padEnd(50_000)));
    expect(await until(/\}\}$/)).toContain('Note 1');
  });

  test('is refused by its length before any of it arrives', async () => {
    expect(await refusalOf(rawPost('', { 'content-length': 50_001 }))).toBe(TOO_LARGE);
  });

  test('is refused in chunks as soon as they pass the limit', async () => {
    const head = rawPost('').replace('content-length: 0', 'transfer-encoding: chunked');
    expect(await refusalOf(head + `1000\r\n${' '.repeat(4096)}\r\n`.repeat(13))).toBe(TOO_LARGE);
  });

  test('is invited with 100 Continue only if it fits', async () => {
    const announce = (bytes: number) =>
      rawPost('', { 'content-length': bytes, expect: '100-continue' });
    expect(await refusalOf(announce(50_001))).toBe(TOO_LARGE);

    const body = JSON.stringify({ query: NOTE });
    const { socket, until } = await rawSocket(gateway.url);
    socket.write(announce(body.length));
    await until(/100 Continue/);
    socket.write(body);
    expect(await until(/\}\}$/)).toContain('Note 1');
  });

  test('does not keep a client that sends it all from reading the refusal', async () => {
    expect((await gateway.query(ECHO, { variables: { v: 'x'.repeat(5e6) } })).status).toBe(413);
  });
});

describe('variables', () => {
  test('may nest up to the limit', async () => {
    const v = JSON.parse(nested(10));
    expect((await gateway.query(ECHO, { variables: { v } })).data).toEqual({ echo: v });
  });

  test.each(['POST', 'GET'] as const)('are refused past it by %s', async (method) => {
    const variables = { v: JSON.parse(nested(11)) };
    const { status, errors } = await gateway.query(ECHO, { variables, method });
    expect([status, errors[0].message]).toEqual([
      400,
      'A value in "variables" is nested more than 10 levels deep.',
    ]);
  });

  test('are refused unparsed when they would overflow a stack', async () => {
    const body = `{"query":"{ __typename }","variables":{"v":${nested(20_000)}}}`;
    expect(await refusalOf(rawPost(body))).toMatch(/^400 The request body is nested more than/);
  });
});

test('too many headers, or too large, are a 431', async () => {
  const many = Object.fromEntries(Array.from({ length: 18 }, (_, index) => [`x-${index}`, '1']));
  expect(await refusalOf(rawPost('{}', many))).toBe(
    '431 The request has more than the limit of 20 headers.',
  );
  expect(await refusalOf(rawPost('{}', { cookie: 'x'.repeat(65_536) }))).toBe(
    '431 The URL and headers are larger than the limit of 65536 bytes.',
  );
  expect((await gateway.query(NOTE, { headers: { cookie: 'x'.repeat(30_000) } })).status).toBe(200);
});

test('what is not HTTP is a 400', async () => {
  expect(await refusalOf('HELLO\r\n\r\n')).toMatch(/^400 The request is not valid HTTP/);
});

test('a request that is slow to arrive is a 408, and one that is slow to answer is not', async () => {
  const { url, query, notes } = await serveNotes({
    limits: { http_request_receive_timeout: '1s' },
  });
  const gate = notes.hold();
  const held = query(NOTE);
  await gate.reached;

  const unfinished = ['', 'POST / HTTP/1.1\r\nhost: a', rawPost('{', { 'content-length': 100 })];
  expect(await Promise.all(unfinished.map((text) => refusalOf(text, url)))).toEqual(
    Array(3).fill('408 The request did not arrive within 1000ms.'),
  );
  gate.release();
  expect((await held).status).toBe(200);
});

test('a client that leaves in the middle of its body disturbs nothing', async () => {
  const { socket, closed } = await rawSocket(gateway.url);
  socket.end(rawPost('{"query"', { 'content-length': 100 }));
  await closed;
  expect((await gateway.query(NOTE)).status).toBe(200);
  expect(gateway.logs.filter(({ level }) => level === 'error')).toEqual([]);
});
