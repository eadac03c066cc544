import { text } from 'node:stream/consumers';
import { execute, parse, validate, visit } from 'graphql';
import { startHttpServer } from '../../support/startHttpServer.js';
import { parseExactly, stringifyExactly } from './exactJson.js';

/**
 * Serves each subgraph of a `Graph` over HTTP, with the data of the timeline's present moment.
 * `startSubgraph` would round long numbers, and cannot tell which fields made a response.
 *
 * `viewerOf(request, subgraph)` is what a subgraph learns from a request, and
 * `headersOf({ subgraph, fields, viewer })` gives the caching headers for the fields it resolved.
 */
export async function serveGraph(graph, timeline, { viewerOf, headersOf, maxAliases = Infinity }) {
  const calls = [];
  const subgraphs = [];
  for (const name of graph.subgraphs) {
    const schema = graph.executableSchemaOf(name);
    const prepared = new Map();

    async function answer(request, { query, variables }) {
      if (!prepared.has(query)) prepared.set(query, prepare(schema, query, maxAliases));
      const { document, errors } = prepared.get(query);
      if (errors.length > 0) return { status: 400, result: { errors } };

      const viewer = viewerOf?.(request, name);
      const fields = new Set();
      const contextValue = {
        at: { ...timeline.now, viewer },
        onResolve: (field) => fields.add(field),
        sentVariables: variables,
        extraErrors: [],
      };
      const result = await execute({ schema, document, variableValues: variables, contextValue });
      if (contextValue.extraErrors.length > 0) {
        result.errors = [...(result.errors ?? []), ...contextValue.extraErrors];
      }
      const headers = headersOf({ subgraph: name, fields: [...fields], viewer });
      return { status: 200, headers, result };
    }

    const { url } = await startHttpServer(async (request, response) => {
      const call = parseExactly(await text(request));
      calls.push({ subgraph: name, ...call });
      const { status, headers, result } = await answer(request, call);
      response.writeHead(status, { 'content-type': 'application/json', ...headers });
      response.end(stringifyExactly(result));
    });
    subgraphs.push({ name, url: `${url}/graphql`, sdl: graph.sdlOf(name) });
  }
  return { subgraphs, calls };
}

function prepare(schema, query, maxAliases) {
  const document = parse(query);
  let aliases = 0;
  visit(document, { Field: ({ alias }) => void (alias && aliases++) });
  if (aliases <= maxAliases) return { document, errors: validate(schema, document) };
  return { errors: [{ message: `Found ${aliases} aliases, and the limit is ${maxAliases}.` }] };
}
