import { text } from 'node:stream/consumers';
import { expect, test, vi } from 'vitest';
import { decodeStatus, encode } from '../../gateway/actions/jobs/jobFormat.js';
import { DECIMAL, ODD, postText, requestText } from '../cache/ledger.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { startActions } from './startActions.js';

const SDL = `
  scalar JSON
  input Fee { rate: Float = ${DECIMAL}  note: String }
  type Receipt { id: ID  rates: [Float]  text: String  json: JSON }
  type Query { rate: Float }
  type Mutation {
    pay(id: ID, amount: Float, json: JSON, fee: Fee, options: JSON = { limit: ${ODD} }): Receipt
    later(json: JSON): Receipt
  }`;
const RECEIPT = `{"id":"${ODD}","rates":[1,${DECIMAL}],"text":"${ODD}","json":[1e400]}`;

async function start() {
  const received: string[] = [];
  const { url } = await startHttpServer(async (request, response) => {
    received.push(await text(request));
    const receipt = `{"id":${ODD},"rates":[1,${DECIMAL}],"text":${ODD},"json":[1e400]}`;
    response.end(request.url === '/rate' ? DECIMAL : receipt);
  });
  const handlers = {
    pay: { url },
    rate: { url: `${url}/rate` },
    later: { url, kind: 'asynchronous' },
  };
  const gateway = await startActions({ sdl: SDL, handlers });
  const ask = (query: string, variables?: string) =>
    postText(gateway.url, requestText(query, variables));
  return { ask, received };
}

test("a handler's input, with its defaults, and its reply keep their digits", async () => {
  const { ask, received } = await start();
  const query = `mutation ($amount: Float) {
    pay(id: ${ODD}, amount: $amount, json: { a: ${ODD} }, fee: {}) { id rates text json } }`;

  expect(await ask(query, `{"amount":${DECIMAL}}`)).toBe(`{"data":{"pay":${RECEIPT}}}`);
  expect(received[0]).toContain(
    `"input":{"id":"${ODD}","amount":${DECIMAL},"json":{"a":${ODD}},` +
      `"fee":{"rate":${DECIMAL}},"options":{"limit":${ODD}}}`,
  );
  expect(await ask('{ rate }')).toBe(`{"data":{"rate":${DECIMAL}}}`);
});

test("a job's input and output keep their digits", async () => {
  const { ask, received } = await start();
  const id = JSON.parse(await ask(`mutation { later(json: ${ODD}) }`)).data.later;
  const result = () => ask(`{ later(id: "${id}") { output { id rates text json } } }`);

  await vi.waitFor(async () => expect(await result()).toContain(RECEIPT), 10_000);
  expect(received[0]).toContain(`"input":{"json":${ODD}}`);
});

test('a stored job is plain JSON with every digit', () => {
  const stored = `{"format":1,"value":{"output":[${ODD},"\\udfff${ODD}"]}}`;
  expect(encode(decodeStatus(stored)!)).toBe(stored);
});
