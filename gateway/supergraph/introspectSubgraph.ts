import { setTimeout as sleep } from 'node:timers/promises';
import { ConfigError } from '../config/ConfigError.js';
import { valueAt } from '../config/input/Input.js';
import type { ConnectionSettings } from '../config/Settings.js';
import { TextClient, type TextReply } from '../connections/TextClient.js';
import type { Log } from '../events/Log.js';

export interface Introspection {
  readonly name: string;
  readonly url: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly connection?: ConnectionSettings | undefined;
}

const ATTEMPT_TIMEOUT_MS = 10_000;
const MAX_REPLY_BYTES = 100_000_000;
const FIRST_DELAY_MS = 100;
const MAX_DELAY_MS = 1000;
const LOG_INTERVAL_MS = 10_000;

/**
 * Asks a subgraph for its SDL, and retries for as long as the subgraph seems not to be up yet.
 * @throws ConfigError, without a file location, if it answers with no SDL or `signal` ends the
 * wait.
 */
export async function introspectSubgraph(
  subgraph: Introspection,
  log: Log,
  signal: AbortSignal,
): Promise<string> {
  // The rest of a URL may hold a password or a token.
  const { protocol, host, pathname } = new URL(subgraph.url);
  const who = `subgraph "${subgraph.name}" at ${protocol}//${host}${pathname}`;
  let reason = 'no answer';
  let loggedAtMs = -Infinity;
  for (let delayMs = FIRST_DELAY_MS; ; delayMs = Math.min(2 * delayMs, MAX_DELAY_MS)) {
    try {
      const { status, text } = await ask(subgraph, signal);
      if (text === undefined)
        throw new ConfigError(`${who} answered with more than ${MAX_REPLY_BYTES} bytes`);
      if (status < 500 && status !== 408 && status !== 429) return sdlOf(status, text, who);
      reason = `status ${status}`;
    } catch (error) {
      if (error instanceof ConfigError) throw error;
      const code = valueAt(error, ['code']);
      if (!signal.aborted) reason = typeof code === 'string' ? code : 'no answer';
    }
    if (!signal.aborted && performance.now() - loggedAtMs >= LOG_INTERVAL_MS) {
      loggedAtMs = performance.now();
      log.warn('startup', { message: `Waiting for ${who} (${reason})`, subgraph: subgraph.name });
    }
    await sleep(delayMs, undefined, { signal }).catch(() => {
      throw new ConfigError(`gave up waiting for ${who} (${reason})`);
    });
  }
}

async function ask(
  { url, headers, connection }: Introspection,
  signal: AbortSignal,
): Promise<TextReply> {
  const client = new TextClient({ connection });
  try {
    return await client.send(url, {
      headers: { accept: 'application/json', ...headers, 'content-type': 'application/json' },
      body: JSON.stringify({ query: 'query SubgraphSchema { _service { sdl } }' }),
      timeoutMs: ATTEMPT_TIMEOUT_MS,
      maxReplyBytes: MAX_REPLY_BYTES,
      signal,
    });
  } finally {
    // An idle connection would keep `larder compose` from exiting.
    void client.close();
  }
}

function sdlOf(status: number, text: string, who: string): string {
  const reply = parseJson(text);
  const sdl = valueAt(reply, ['data', '_service', 'sdl']);
  if (typeof sdl === 'string') return sdl;
  const hint =
    status === 401 || status === 403
      ? 'Check introspection_headers.'
      : reply === undefined || status === 404
        ? 'Check the path of subgraph_url.'
        : 'Check that it is a federation subgraph.';
  throw new ConfigError(
    `${who} answered { _service { sdl } } with status ${status} and no schema. ${hint}`,
  );
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
