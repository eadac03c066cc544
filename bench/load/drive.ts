import type { Operation } from '../graph/Resolution.js';
import { Connection, type Endpoint, type Reply } from './Connection.js';

export interface Load {
  readonly connections?: number;
  /** No request starts after this time or this count, whichever is given. */
  readonly seconds?: number;
  readonly count?: number;
  readonly next: (index: number) => Operation;
  readonly onReply?: (reply: Reply, operation: Operation, sentMs: number) => void;
  /** Takes the place of throwing. */
  readonly onErrorReply?: () => void;
}

export interface Round {
  readonly count: number;
  /** Requests that were still in flight when the load generator stopped. */
  readonly unanswered?: number;
  readonly seconds: number;
}

export const CONNECTIONS = 32;
const DATA = Buffer.from('{"data":{');

/**
 * Each connection sends its next request when it has the last answer. The clock stops at the last
 * answer, not at the time limit, which would take a slow gateway's unfinished work from it.
 * @throws at the first answer that is an error.
 */
export async function drive(endpoint: Endpoint, load: Load): Promise<Round> {
  const { connections = CONNECTIONS, seconds = Infinity, count = Infinity, next, onReply } = load;
  const open: Connection[] = [];
  try {
    while (open.length < Math.min(connections, count)) open.push(await Connection.open(endpoint));
    const startMs = performance.now();
    const endMs = startMs + seconds * 1000;
    let sent = 0;
    await Promise.all(
      open.map(async (connection) => {
        for (let nowMs = startMs; nowMs < endMs && sent < count; nowMs = performance.now()) {
          const operation = next(sent++);
          const reply = await connection.post(serialise(operation));
          if (holdsOnlyData(reply)) onReply?.(reply, operation, nowMs);
          else if (load.onErrorReply) load.onErrorReply();
          else throw new Error(`Got ${reply.status}: ${excerpt(reply.body.toString())}`);
        }
      }),
    );
    return { count: sent, seconds: (performance.now() - startMs) / 1000 };
  } finally {
    for (const connection of open) connection.close();
  }
}

/** Sends each of the requests once, a few at a time. */
export async function sendAll(endpoint: Endpoint, operations: readonly Operation[]): Promise<void> {
  const next = (index: number): Operation => operations[index] ?? { query: '' };
  await drive(endpoint, { count: operations.length, connections: 2, next });
}

/** One request, on a connection of its own. Resolves to the answer's text. */
export async function ask(endpoint: Endpoint, operation: Operation): Promise<string> {
  let text = '';
  await drive(endpoint, {
    count: 1,
    next: () => operation,
    onReply: (r) => (text = String(r.body)),
  });
  return text;
}

let last = { query: '', json: '""' };

function serialise({ query, variables = {} }: Operation): string {
  if (query !== last.query) last = { query, json: JSON.stringify(query) };
  return `{"query":${last.json},"variables":${JSON.stringify(variables)}}`;
}

/** `errors` is a list, and comes before `data` or after it. */
function holdsOnlyData({ status, body }: Reply): boolean {
  if (status !== 200 || body.length < DATA.length) return false;
  const endsInList = body.at(body.at(-1) === 0x0a ? -3 : -2) === 0x5d;
  return !endsInList && DATA.compare(body, 0, DATA.length) === 0;
}

export function excerpt(text: string): string {
  return text.length > 600 ? `${text.slice(0, 300)} … ${text.slice(-300)}` : text;
}
