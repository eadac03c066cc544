import { hash } from 'node:crypto';
import type { IncomingHttpHeaders, RequestListener } from 'node:http';
import { vi } from 'vitest';
import { composeOnce } from '../support/composeOnce.js';
import { startHttpServer } from '../support/startHttpServer.js';

/** Imitates a schema registry's CDN. A test may change what it serves, or answer in its place. */
export async function startRegistry(sdl: string) {
  const requests: { url: string; headers: IncomingHttpHeaders; status: number }[] = [];
  const state = { sdl, answer: undefined as RequestListener | undefined };
  const server = await startHttpServer((request, response) => {
    const { url = '', headers } = request;
    const etag = `"${hash('sha1', state.sdl)}"`;
    if (state.answer) state.answer(request, response);
    else if (headers['if-none-match'] === etag) response.writeHead(304).end();
    else response.writeHead(200, { etag }).end(state.sdl);
    requests.push({ url, headers, status: response.statusCode });
  });

  /** Resolves after this many further requests. */
  async function polled(times: number): Promise<void> {
    const count = requests.length + times;
    await vi.waitUntil(() => requests.length >= count, { timeout: 20_000, interval: 5 });
  }
  return Object.assign(state, server, { requests, polled });
}

/** The supergraph of one subgraph, with further fields in its `Query`. */
export function supergraphOf(subgraph: { name: string; url: string; sdl: string }, fields = '') {
  const sdl = subgraph.sdl.replace('type Query {', `$& ${fields}`);
  return composeOnce([{ ...subgraph, sdl }]).sdl;
}
