// All the subgraphs in one process. One model serves them all, since a gateway asks each only for its own fields.
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { LRUCache } from 'lru-cache';
import { createModel } from '../graph/model.js';
import { Resolution, type Operation } from '../graph/Resolution.js';
import { UNCACHEABLE_SUBGRAPH } from '../graph/schemas.js';
import { Publisher } from './Publisher.js';

export interface SubgraphsOptions {
  readonly cacheable?: boolean;
  readonly delayMs?: number;
}

export interface SubgraphCounts {
  requests: number;
  fields: number;
  bytes: number;
  /** This process also stands in for a trace collector. */
  traceExports: number;
  /** The subscriptions that are open now. */
  subscriptions: number;
}

interface Answer {
  readonly body: Buffer;
  readonly fieldCount: number;
}

const { cacheable = true, delayMs = 0 } = JSON.parse(process.argv[2] ?? '{}') as SubgraphsOptions;
const model = createModel();
const counts = { requests: 0, fields: 0, bytes: 0, traceExports: 0 };
const answers = new LRUCache<string, Answer>({
  maxSize: 32_000_000,
  sizeCalculation: ({ body }, text) => body.length + text.length,
});

function answerTo(text: string): Answer {
  const known = answers.get(text);
  if (known) return known;
  const { data, fieldCount, isMutation } = new Resolution(model, JSON.parse(text) as Operation);
  const answer = { body: Buffer.from(JSON.stringify({ data })), fieldCount };
  if (isMutation) answers.clear();
  else answers.set(text, answer);
  return answer;
}

function cacheControl(request: IncomingMessage): string {
  if (!cacheable || request.url === `/${UNCACHEABLE_SUBGRAPH}`) return 'no-store';
  return `${request.headers['x-user-id'] ? 'private' : 'public'}, max-age=3600`;
}

function respond(request: IncomingMessage, response: ServerResponse, text: string): void {
  if (request.method === 'GET') {
    const all: SubgraphCounts = { ...counts, subscriptions: publisher.subscriptionCount };
    return void response.end(JSON.stringify(all));
  }
  if (request.url === '/publish') {
    const [first, last] = JSON.parse(text) as [number, number];
    for (let event = first; event <= last; event++) publisher.publish(event);
    return void response.end();
  }
  if (request.url === '/v1/traces') {
    counts.traceExports++;
    return void response.end();
  }
  const { body, fieldCount } = answerTo(text);
  counts.requests++;
  counts.fields += fieldCount;
  counts.bytes += body.length;
  response.writeHead(200, {
    'content-type': 'application/json',
    'content-length': body.length,
    'cache-control': cacheControl(request),
  });
  // The delay comes after the read, which gives an edit the chance to overtake it.
  if (delayMs > 0) setTimeout(() => response.end(body), delayMs);
  else response.end(body);
}

const server = createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
  let text = '';
  request
    .setEncoding('utf8')
    .on('data', (chunk: string) => (text += chunk))
    .on('end', () => respond(request, response, text));
}).listen(Number(process.env.PORT), '127.0.0.1');
const publisher = new Publisher(server, model);
