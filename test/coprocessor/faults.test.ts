import type { ServerResponse } from 'node:http';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { codeOf, startNewsroom } from '../streams/newsroom.js';
import { startGateway } from '../support/startGateway.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { CACHE, repeat, startWithCoprocessor, STORY } from './startCoprocessor.js';

const GOOD = { version: 1, stage: 'RouterRequest', control: 'continue' };
const json = (reply: object) => (response: ServerResponse) =>
  response.end(JSON.stringify({ ...GOOD, ...reply }));

test.each<[string, (response: ServerResponse) => unknown]>([
  ['did not answer within coprocessor.timeout', () => undefined],
  ['could not be reached', (response) => response.destroy()],
  [
    'answered with HTTP status 503',
    (response) => response.writeHead(503).end(JSON.stringify(GOOD)),
  ],
  ['did not answer with a JSON object', (response) => response.end('secret')],
  ['bad "version"', json({ version: 2 })],
  ['bad "stage"', json({ stage: 'RouterResponse' })],
  ['bad "control"', json({ control: undefined })],
  ['bad "control"', json({ control: { break: 99 } })],
  ['bad "headers"', json({ headers: { a: 'secret' } })],
  ['bad "headers"', json({ headers: { a: ['secret\r\nb: 1'] } })],
  ['bad "context"', json({ context: { a: 1 } })],
  ['bad "body"', json({ body: 'secret' })],
  [
    'jwt_claims": it must be an object',
    json({ context: { entries: { 'apollo::authentication::jwt_claims': 'secret' } } }),
  ],
  ['more than 100000 bytes', json({ padding: 'x'.repeat(100_000) })],
  [
    'more than 100000 bytes',
    (response) =>
      response.setHeader('content-encoding', 'gzip').end(gzipSync(Buffer.alloc(20e6, ' '))),
  ],
  [
    'could not be decompressed',
    (response) => response.setHeader('content-encoding', 'gzip').end('{}'),
  ],
])('a coprocessor that fails with "%s" fails the request', async (cause, answer) => {
  const room = await startNewsroom();
  let isBroken = false;
  const { url } = await startHttpServer((request, response) => {
    request.resume().on('end', () => (isBroken ? answer : json({}))(response));
  });
  const config = {
    coprocessor: {
      url,
      timeout: cause.includes('timeout') ? '1s' : '20s',
      router: { request: { headers: true } },
    },
    limits: { max_subgraph_response_bytes: 100_000 },
    response_cache: CACHE,
  };
  const gateway = await startGateway({ subgraphs: room.subgraphs, config });
  expect((await repeat(() => gateway.query(STORY))).status).toBe(200);
  isBroken = true;
  const failed = await gateway.query(STORY);
  expect([failed.status, failed.data, codeOf(failed)]).toEqual([
    500,
    undefined,
    'INTERNAL_SERVER_ERROR',
  ]);
  const logged = JSON.stringify(gateway.logs.filter(({ level }) => level === 'error'));
  expect(logged).toContain(JSON.stringify(cause).slice(1, -1));
  expect(logged).not.toContain('secret');
});

test.each([
  'SupergraphRequest',
  'ExecutionRequest',
  'SubgraphRequest',
  'SubgraphResponse',
  'ExecutionResponse',
  'SupergraphResponse',
  'RouterResponse',
])('a fault at %s gives the client no data', async (stage) => {
  const both = { request: { headers: true }, response: { headers: true } };
  const stages = { router: both, supergraph: both, execution: both, subgraph: { all: both } };
  const { coprocessor, gateway } = await startWithCoprocessor(stages);
  await repeat(() => gateway.query(STORY));
  coprocessor.handlers[stage] = (message) => (message.version = 0);
  const failed = await gateway.query(STORY);
  expect([failed.status, failed.data]).toEqual([500, undefined]);
});

test('a mutation purges although its response stage fails', async () => {
  const condition = { eq: [{ subgraph_operation_kind: 'string' }, 'mutation'] };
  const { gateway } = await startWithCoprocessor(
    { subgraph: { all: { response: { condition } } } },
    { SubgraphResponse: (message) => (message.version = 0) },
  );
  await repeat(() => gateway.query(STORY));
  expect((await gateway.query('mutation { retitle(id: 1, title: "Uno") { id } }')).status).toBe(
    500,
  );
  expect((await gateway.query(STORY)).data.story.title).toBe('Uno');
});

test.each([
  [true, 500],
  [false, 200],
])(
  'with response_validation: %s, a body that is no response gives %i',
  async (response_validation, status) => {
    const { gateway } = await startWithCoprocessor(
      { response_validation, supergraph: { response: { body: true } } },
      { SupergraphResponse: (message) => (message.body = { data: 1 }) },
    );
    const answer = await gateway.query(STORY);
    expect([answer.status, answer.data?.story.title]).toEqual([
      status,
      response_validation ? undefined : 'One',
    ]);
  },
);
