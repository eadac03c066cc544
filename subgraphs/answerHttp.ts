import type { IncomingMessage, ServerResponse } from 'node:http';
import { json } from 'node:stream/consumers';
import { HeaderMap, type ApolloServer, type BaseContext } from '@apollo/server';

/**
 * Hands one of Node's requests to Apollo Server. Its standalone server would do that too, but does
 * not give out its HTTP server, which the WebSockets need.
 */
export async function answerHttp<Context extends BaseContext>(
  server: ApolloServer<Context>,
  context: Context,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const headers = new HeaderMap();
  for (const [name, value] of Object.entries(request.headers)) headers.set(name, String(value));
  const answer = await server.executeHTTPGraphQLRequest({
    httpGraphQLRequest: {
      method: request.method ?? 'GET',
      headers,
      search: /\?.*/.exec(request.url ?? '')?.[0] ?? '',
      // Apollo Server refuses a POST that has no JSON body, and says why.
      body: await json(request).catch(() => undefined),
    },
    context: () => Promise.resolve(context),
  });
  response.statusCode = answer.status ?? 200;
  for (const [name, value] of answer.headers) response.setHeader(name, value);
  // Only incremental delivery comes in chunks, and these subgraphs have none.
  response.end(answer.body.kind === 'complete' ? answer.body.string : undefined);
}
