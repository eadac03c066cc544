import type { RequestListener } from 'node:http';
import { json } from 'node:stream/consumers';

interface Payload {
  input?: { topic?: string };
}

const cookByTopic = new Map([
  ['baking', '42'],
  ['pickling', '43'],
  ['preserving', '44'],
]);

/** The REST endpoint behind `Query.featuredCook`. It knows nothing of GraphQL or federation. */
export function actionsHandler(): RequestListener {
  return (request, response) => {
    const send = (status: number, body: unknown): void => {
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
    };
    json(request).then(
      (payload) => {
        const id = cookByTopic.get((payload as Payload | null)?.input?.topic ?? '');
        // A handler is sent the caller's session, so its answer is shared only if it says `public`.
        response.setHeader('cache-control', 'public, max-age=300');
        send(200, id === undefined ? null : { id });
      },
      () => send(400, { message: 'The body is not JSON.' }),
    );
  };
}
