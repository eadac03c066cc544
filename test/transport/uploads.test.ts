import { execFile } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { ApolloClient, gql, InMemoryCache } from '@apollo/client';
import { buildSubgraphSchema } from '@apollo/subgraph';
import UploadHttpLink from 'apollo-upload-client/UploadHttpLink.mjs';
import express from 'express';
import { graphql, parse } from 'graphql';
import GraphQLUpload from 'graphql-upload/GraphQLUpload.mjs';
import graphqlUploadExpress from 'graphql-upload/graphqlUploadExpress.mjs';
import { describe, expect, test, vi } from 'vitest';
import { embedGateway } from '../support/embedGateway.js';
import type { RouterConfig } from '../support/endpoints.js';
import { readResult } from '../support/gatewayClient.js';
import { spawnLarder } from '../support/spawnLarder.js';
import { startGateway } from '../support/startGateway.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { withFederationLink } from '../support/startSubgraph.js';
import { tempFolder } from '../support/tempFolder.js';
import { certify } from './certificates.js';
import { cached } from './notes.js';

const PREFLIGHT = { 'apollo-require-preflight': 'true' };
const CANNOT_STREAM = 'FILE_UPLOADS_OPERATION_CANNOT_STREAM';
const SAVE = 'mutation ($file: Upload!) { saveA(id: 1, file: $file) { textA } }';
const ONE_FILE = { 0: ['variables.file'] };

function uploads(limits: object = {}, more: RouterConfig = {}): RouterConfig {
  return {
    ...cached({}, { cached_directive: { enabled: true } }),
    preview_file_uploads: { enabled: true, protocols: { multipart: { limits } } },
    ...more,
  };
}

const digest = (bytes: Buffer) => createHash('sha256').update(bytes).digest('hex');

/** A subgraph on Express and graphql-upload, whose fields end in its name. */
async function startFiles(name: 'A' | 'B') {
  const sdl = withFederationLink(`
    scalar Upload
    input Folder { files: [Upload!]! }
    type Query { doc${name}(id: ID!): Doc  read${name}(file: Upload!): String }
    type Mutation {
      save${name}(id: ID!, file: Upload!): Doc
      list${name}(folder: Folder!): [String]
      ignore${name}(file: Upload): Boolean
    }
    type Doc @key(fields: "id") { id: ID!  text${name}: String  compare${name}(file: Upload!): String }`);
  const state = { calls: 0, saved: 'nothing', failures: 0 };
  async function read(upload) {
    const { filename, mimetype, createReadStream } = await upload;
    const chunks = await createReadStream()
      .toArray()
      .catch((error) => Promise.reject((state.failures++, error)));
    const bytes = Buffer.concat(chunks);
    return `${filename} ${mimetype} ${bytes.length > 100 ? digest(bytes) : bytes}`;
  }
  const resolvers = {
    Upload: GraphQLUpload,
    Query: { [`doc${name}`]: (_, { id }) => ({ id }), [`read${name}`]: (_, a) => read(a.file) },
    Mutation: {
      [`save${name}`]: async (_, { id, file }) => ((state.saved = await read(file)), { id }),
      [`list${name}`]: (_, { folder }) => folder.files.map(read),
      [`ignore${name}`]: () => true,
    },
    Doc: { [`text${name}`]: () => state.saved, [`compare${name}`]: (_, a) => read(a.file) },
  };
  const schema = buildSubgraphSchema([{ typeDefs: parse(sdl), resolvers }]);
  const app = express().use(express.json(), graphqlUploadExpress(), async ({ body }, response) => {
    state.calls++;
    const result = await graphql({ schema, source: body.query, variableValues: body.variables });
    response.set('cache-control', 'public, max-age=600').json(result);
  });
  return Object.assign(state, { name, sdl, url: (await startHttpServer(app)).url });
}

async function serve(config = uploads()) {
  const [a, b] = [await startFiles('A'), await startFiles('B')];
  return { ...(await startGateway({ subgraphs: [a, b], config })), a, b };
}

const file = (text: string | Buffer, name = 'a.txt') =>
  new File([text], name, { type: 'text/plain' });

function form(query: string, variables: object, map: object | string, ...files: File[]) {
  const body = new FormData();
  body.append('operations', JSON.stringify({ query, variables }));
  body.append('map', typeof map === 'string' ? map : JSON.stringify(map));
  files.forEach((each, index) => body.append(String(index), each));
  return body;
}

async function post(url: string, body: FormData | string, headers: object = PREFLIGHT) {
  const result = await readResult(
    await fetch(url, { method: 'POST', headers: { ...headers }, body }),
  );
  return { ...result, code: result.errors?.[0].extensions.code };
}

/** The start of a request for `SAVE`, up to the first byte of its file. */
const OPENING = [
  ['name="operations"', JSON.stringify({ query: SAVE, variables: { file: null } })],
  ['name="map"', JSON.stringify(ONE_FILE)],
  ['name="0"; filename="a.txt"', ''],
]
  .map(([names, text]) => `--edge\r\ncontent-disposition: form-data; ${names}\r\n\r\n${text}`)
  .join('\r\n');
const RAW_HEADERS = { ...PREFLIGHT, 'content-type': 'multipart/form-data; boundary=edge' };

function beginUpload(url: string) {
  const sending = request(url, { method: 'POST', headers: RAW_HEADERS }).on('error', () => {});
  sending.write(OPENING);
  return sending;
}

describe('files from apollo-upload-client', () => {
  const clientOf = (uri: string) =>
    new ApolloClient({
      cache: new InMemoryCache(),
      link: new UploadHttpLink({ uri, headers: PREFLIGHT }),
    });

  test('reach their subgraph through the binary, and the mutation purges', async () => {
    const { url, query } = await spawnLarder({
      subgraphs: [await startFiles('A')],
      config: uploads(),
    });
    const read = async () => (await query('{ docA(id: 1) { textA } }')).data.docA.textA;
    for (let repeat = 0; repeat < 4; repeat++) expect(await read()).toBe('nothing');
    const bytes = randomBytes(900_000);
    const variables = { file: file(bytes, 'é; name=1.txt') };
    await clientOf(url).mutate({ mutation: gql(SAVE), variables });
    expect(await read()).toBe(`é; name=1.txt text/plain ${digest(bytes)}`);
  }, 60_000);

  test('may be in lists and input objects, be empty, and go to several subgraphs', async () => {
    const { url } = await serve();
    const mutation = gql`
      mutation ($folder: Folder!, $skipped: Upload, $last: Upload!) {
        listA(folder: $folder)
        ignoreA(file: $skipped)
        saveB(id: 1, file: $last) {
          textB
        }
      }
    `;
    const twice = file('one', 'é.txt');
    const folder = { files: [twice, file(''), twice] };
    const variables = { folder, skipped: file(randomBytes(900_000)), last: file('last') };
    const { data } = await clientOf(url).mutate({ mutation, variables });
    expect(data).toMatchObject({
      listA: ['é.txt text/plain one', 'a.txt text/plain ', 'é.txt text/plain one'],
      ignoreA: true,
      saveB: { textB: 'a.txt text/plain last' },
    });
  });
});

describe('a query with files', () => {
  test.each(['', '@cached'])(
    'is never cached, in root and entity fetches %s',
    async (directive) => {
      const { url } = await serve();
      const query = `query ($x: Upload!, $y: Upload!, $z: Upload!) ${directive} {
      docA(id: 1) { ... @defer { compareB(file: $y) } }  readB(file: $z)  readA(file: $x) }`;
      const map = { 0: ['variables.z'], 1: ['variables.x'], 2: ['variables.y'] };
      for (let round = 0; round < 4; round++) {
        const files = ['z', 'x', 'y'].map((text) => file(text + round));
        const { data, headers } = await post(
          url,
          form(query, { x: null, y: null, z: null }, map, ...files),
        );
        expect(data).toEqual({
          docA: { compareB: `a.txt text/plain y${round}` },
          readB: `a.txt text/plain z${round}`,
          readA: `a.txt text/plain x${round}`,
        });
        expect(headers['cache-control']).toBe('no-store');
      }
    },
  );

  test('is not retried', async () => {
    const a = await startFiles('A');
    let calls = 0;
    const busy = await startHttpServer((incoming, response) => {
      calls++;
      incoming.resume().on('end', () => response.writeHead(503).end());
    });
    const config = uploads({}, { traffic_shaping: { all: { retry: { attempts: 3 } } } });
    const { url } = await startGateway({ subgraphs: [{ ...a, url: busy.url }], config });
    const query = 'query ($file: Upload!) { readA(file: $file) }';
    const { code } = await post(url, form(query, { file: null }, ONE_FILE, file('a')));
    expect([code, calls]).toEqual(['SUBREQUEST_HTTP_ERROR', 1]);
  });
});

describe('an upload is refused', () => {
  test('without a preflight header, or while uploads are off', async () => {
    const { url, reload } = await serve();
    const body = form(SAVE, { file: null }, ONE_FILE, file('a'));
    expect(await post(url, body, {})).toMatchObject({ status: 400, code: 'CSRF_ERROR' });
    await reload({ config: { preview_file_uploads: { enabled: false } } });
    expect((await post(url, body)).status).toBe(415);
  });

  test('before any subgraph is called, if it cannot be streamed', async () => {
    const { url, a, b } = await serve(uploads({ max_files: 2 }));
    const both = (second: string) =>
      `mutation ($file: Upload!, $other: Upload!) { saveA(id: 1, file: $file) { id } saveB(id: 1, file: ${second}) { id } ignoreA(file: $other) }`;
    const nulls = { file: null, other: null };
    const two = [file('a'), file('b')];
    const reversed =
      'mutation ($file: Upload, $other: Upload) { ignoreA(file: $other) ignoreB(file: $file) }';
    const map = { ...ONE_FILE, 1: ['variables.other'] };
    const cases: [FormData, RegExp][] = [
      [form(both('$file'), nulls, map, ...two), /used by two calls/],
      [form(reversed, nulls, map, ...two), /not in the order/],
      [form(SAVE, nulls, '{'), /"map" is not valid JSON/],
      [form(SAVE, nulls, { 0: 'variables.file' }), /"map" must be like/],
      [form(SAVE, nulls, { 0: ['variables.__proto__.x'] }), /names no value/],
      [form(SAVE, nulls, { 0: ['query'] }), /names no value/],
      [form(SAVE, nulls, ONE_FILE), /file "0" of "map" is missing/],
      [new FormData(), /"operations" is missing|closing boundary/],
    ];
    for (const [body, message] of cases) {
      const { code, errors } = await post(url, body);
      expect([code, errors[0].message]).toEqual([CANNOT_STREAM, expect.stringMatching(message)]);
    }
    const three = form(SAVE, nulls, { ...map, 2: [] }, ...two, file('c'));
    expect((await post(url, three)).code).toBe('FILE_UPLOADS_LIMITS_MAX_FILES_EXCEEDED');
    const noBoundary = await post(url, '', { ...PREFLIGHT, 'content-type': 'multipart/form-data' });
    expect(noBoundary.errors[0].message).toContain('no boundary');
    expect([a.calls, b.calls]).toEqual([0, 0]);
  });

  test('as soon as a file is too large, and no part of it is saved', async () => {
    const { url, a } = await serve(uploads({ max_file_size: 100_000 }));
    const sending = beginUpload(url);
    sending.write('a'.repeat(50_000));
    await vi.waitFor(() => expect(a.calls).toBe(1), 10_000);
    sending.write('a'.repeat(60_000));
    const [response] = await once(sending, 'response');
    expect(await json(response)).toMatchObject({
      errors: [{ extensions: { code: 'FILE_UPLOADS_LIMITS_MAX_FILE_SIZE_EXCEEDED' } }],
    });
    await vi.waitFor(() => expect(a).toMatchObject({ failures: 1, saved: 'nothing' }), 10_000);
    const exact = await post(url, form(SAVE, { file: null }, ONE_FILE, file('a'.repeat(100_000))));
    expect(exact.errors).toBeUndefined();
  });

  test('if its body is cut short or its client leaves, and no part of it is saved', async () => {
    const { url, a } = await serve();
    const sending = beginUpload(url);
    sending.write('half');
    await vi.waitFor(() => expect(a.calls).toBe(1), 10_000);
    sending.destroy();
    await vi.waitFor(() => expect(a.failures).toBe(1), 10_000);
    expect((await post(url, `${OPENING}half`, RAW_HEADERS)).code).toBe(CANNOT_STREAM);
    expect(a.saved).toBe('nothing');
  });

  test('if its client stalls, which opens no circuit', async () => {
    const all = { timeout: '1s', circuit_breaker: { enabled: true, min_calls: 1 } };
    const { url, query } = await serve(uploads({}, { traffic_shaping: { all } }));
    const [response] = await once(beginUpload(url), 'response');
    expect(response.statusCode).toBe(408);
    expect((await query('{ docA(id: 1) { id } }')).errors).toBeUndefined();
  });
});

test('a client is not read from while the subgraph does not read', async () => {
  const stalled = await startHttpServer(() => {});
  const subgraphs = [{ ...(await startFiles('A')), url: stalled.url }];
  const { url } = await startGateway({ subgraphs, config: uploads({ max_file_size: '1GB' }) });
  const sending = beginUpload(url);
  const called = once(stalled.server, 'request');
  const megabyte = Buffer.alloc(1_000_000);
  let megabytes = 0;
  sending.write(megabyte);
  await called;
  for (let isRead = true; isRead && megabytes < 100; megabytes++) {
    const written = new Promise((resolve) => sending.write(megabyte, () => resolve(true)));
    isRead = Boolean(await Promise.race([written, sleep(1000, false)]));
  }
  // The buffers of four sockets take this much at most.
  expect(megabytes).toBeLessThan(40);
  sending.destroy();
  await stalled.stop();
});

test('curl uploads over both versions of HTTP, past the limit of other requests', async () => {
  const { supergraph, caFile } = certify();
  const { url } = await serve(uploads({ max_file_size: '3MB' }, { tls: { supergraph } }));
  const path = join(tempFolder(), 'large.bin');
  const upload = async (version: string, bytes: Buffer, query = SAVE) => {
    writeFileSync(path, bytes);
    const { stdout } = await promisify(execFile)('curl', [
      ...['-sS', '--max-time', '30', '--noproxy', '*', '--cacert', caFile, version, url],
      ...['-H', 'apollo-require-preflight: true'],
      ...['--form-string', `operations=${JSON.stringify({ query, variables: { file: null } })}`],
      ...['--form-string', `map=${JSON.stringify(ONE_FILE)}`, '-F', `0=@${path}`],
    ]);
    return stdout;
  };
  for (const version of ['--http1.1', '--http2']) {
    const bytes = randomBytes(2_500_000);
    expect(await upload(version, bytes)).toContain(digest(bytes));
    expect(await upload(version, randomBytes(9_000_000))).toContain('MAX_FILE_SIZE_EXCEEDED');
    expect(await upload(version, bytes, '{ nothing }')).toContain('GRAPHQL_VALIDATION_FAILED');
  }
});

test('an embedded gateway takes files, and onFetch sees the operation without them', async () => {
  const bodies: string[] = [];
  const onFetch = (call, next) => (bodies.push(call.body), next());
  const subgraphs = [await startFiles('A')];
  const { url, gateway } = await embedGateway({
    subgraphs,
    config: uploads(),
    hooks: [{ onFetch }],
  });
  const body = (text: string) => form(SAVE, { file: null }, ONE_FILE, file(text));
  expect((await post(url, body('mounted'))).data.saveA.textA).toContain('mounted');
  // The form is encoded first, because Node 26's stream of a FormData throws once it is cancelled.
  async function direct(text: string) {
    const encoded = new Request(url, { method: 'POST', headers: PREFLIGHT, body: body(text) });
    const { method, headers } = encoded;
    return gateway.fetch(new Request(url, { method, headers, body: await encoded.arrayBuffer() }));
  }
  expect(await (await direct('fetched')).text()).toContain('text/plain fetched');
  expect(JSON.parse(bodies[0]!).variables).toMatchObject({ file: null });
  expect(await (await direct('a'.repeat(2_000_000))).text()).toContain('MAX_FILE_SIZE_EXCEEDED');
});
