import { startGateway } from '../support/startGateway.js';
import { startSubgraph } from '../support/startSubgraph.js';
import type { RouterConfig } from '../support/endpoints.js';
import { SHARED_KEY } from '../support/gatewayClient.js';

export const NOTE = '{ note(id: 1) { text } }';
export const PURGE_ALL = [{ kind: 'all' }];

/** The cache on, and open to the test's purges. */
export function cached(all: RouterConfig = {}, more: RouterConfig = {}): RouterConfig {
  const invalidation = { enabled: true, shared_key: SHARED_KEY };
  return {
    response_cache: { enabled: true, subgraph: { all: { invalidation, ...all } }, ...more },
  };
}

/** One small subgraph, for tests that are about the way to it. */
export async function startNotes(moreSdl = '') {
  const texts = new Map<string, string>();
  const note = (id: string) => ({ id, text: texts.get(id) ?? `Note ${id}` });
  const subgraph = await startSubgraph({
    name: 'notes',
    cacheControl: 'public, max-age=600',
    sdl: `
      scalar JSON
      type Query { note(id: ID!): Note  echo(value: JSON): JSON ${moreSdl} }
      type Mutation { write(id: ID!, text: String!): Note }
      type Note @key(fields: "id") { id: ID!  text: String }`,
    resolvers: {
      Query: { note: (_, { id }) => note(id), echo: (_, { value }) => value },
      Mutation: { write: (_, { id, text }) => texts.set(id, text) && note(id) },
    },
  });
  return Object.assign(subgraph, { texts });
}

export async function serveNotes(config?: RouterConfig) {
  const notes = await startNotes();
  return { ...(await startGateway({ subgraphs: [notes], config })), notes };
}

export type NotesGateway = Awaited<ReturnType<typeof serveNotes>>;
