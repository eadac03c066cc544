import { unescape } from 'node:querystring';
import { Pool } from 'undici';
import type { SubgraphSettings } from '../config/settings/subgraphs.js';
import type { Events } from '../events/Events.js';
import type { RequestContext } from '../request/RequestContext.js';
import { stringifyExactJson } from '../request/exactJson.js';
import { REQUEST_ID } from '../request/headerNames.js';
import { ACCEPTED_ENCODINGS, decompress } from './decompress.js';
import { HeaderRules, type AppliedRules } from './HeaderRules.js';
import { post, TimedOut, TooLarge } from './post.js';
import { isSuccess, readResponse } from './readResponse.js';
import {
  SubgraphFailure,
  type Channel,
  type Subgraph,
  type SubgraphRequest,
  type SubgraphResponse,
} from './Subgraph.js';

export interface HttpSubgraphOptions {
  readonly name: string;
  readonly url: URL;
  readonly settings: Pick<SubgraphSettings, 'headerRules' | 'timeoutMs'>;
  readonly maxResponseBytes: number;
  readonly events: Events;
}

/** A subgraph server, reached over connections that are kept alive. */
export class HttpSubgraph implements Subgraph {
  readonly rules: HeaderRules;
  readonly #options: HttpSubgraphOptions;
  readonly #pool: Pool;
  readonly #path: string;
  readonly #baseHeaders: Readonly<Record<string, string>>;
  #closed: Promise<void> | undefined;

  constructor(options: HttpSubgraphOptions) {
    const { url, settings } = options;
    this.rules = new HeaderRules(settings.headerRules);
    this.#options = options;
    // Each fetch has a timer of its own, which may be longer than undici's.
    this.#pool = new Pool(url.origin, { headersTimeout: 0, bodyTimeout: 0 });
    this.#path = url.pathname + url.search;
    this.#baseHeaders = {
      'content-type': 'application/json',
      accept: 'application/json, application/graphql-response+json',
      'accept-encoding': ACCEPTED_ENCODINGS,
      ...basicAuthorization(url),
    };
  }

  open(context: RequestContext): Channel {
    return new HttpChannel(this, context, this.rules.apply(context));
  }

  /** Waits for the fetches under way. */
  close(): Promise<void> {
    return (this.#closed ??= this.#pool.close());
  }

  /** `Channel.send`, with what the channel knows. */
  async send(
    { context, applied }: HttpChannel,
    { query, operationName, variables }: SubgraphRequest,
    deadlineMs: number,
  ): Promise<SubgraphResponse> {
    const { name, settings, maxResponseBytes: maxReplyBytes, events } = this.#options;
    const leftMs = deadlineMs - Date.now();
    if (leftMs <= 0) throw this.#describe(new TimedOut(), leftMs);

    const body = stringifyExactJson({ query, operationName, variables });
    const headers = { ...this.#baseHeaders, ...applied.headers };
    headers[REQUEST_ID] = context.exchange.id;
    const call = { context, subgraph: name, headers };
    events.emit.fetchStart?.({ call });
    const startMs = performance.now();
    let outcome: SubgraphResponse | SubgraphFailure;
    try {
      const timeoutMs = Math.min(leftMs, settings.timeoutMs);
      const path = this.#path;
      const reply = await post(this.#pool, { path, headers, body, timeoutMs, maxReplyBytes });
      const encoding = reply.headers['content-encoding']?.toString();
      const plain = encoding ? await decompress(reply.body, encoding, maxReplyBytes) : reply.body;
      outcome = readResponse(name, reply, plain);
    } catch (error) {
      outcome = this.#describe(error, leftMs);
    }
    events.emit.fetchEnd?.({ call, durationMs: performance.now() - startMs, ...factsOf(outcome) });
    if (outcome instanceof SubgraphFailure) throw outcome;
    return outcome;
  }

  #describe(error: unknown, leftMs: number): SubgraphFailure {
    if (error instanceof SubgraphFailure) return error;
    const { name, settings, maxResponseBytes } = this.#options;
    const subgraph = `subgraph "${name}"`;
    if (error instanceof TooLarge) {
      const message = `The reply of the ${subgraph} is larger than ${maxResponseBytes} bytes.`;
      return new SubgraphFailure('malformed', message);
    }
    if (error instanceof TimedOut) {
      return leftMs < settings.timeoutMs
        ? new SubgraphFailure('deadline', `The request timed out waiting for the ${subgraph}.`)
        : new SubgraphFailure(
            'timeout',
            `The ${subgraph} timed out after ${settings.timeoutMs}ms.`,
          );
    }
    // Only the code: the message names the address.
    const { code, name: kind } = error as NodeJS.ErrnoException;
    const message = `The connection to the ${subgraph} failed (${code ?? kind}).`;
    return new SubgraphFailure('connection', message);
  }
}

/** One is made for each subgraph of each request, hits included, so it only holds references. */
class HttpChannel implements Channel {
  constructor(
    private readonly subgraph: HttpSubgraph,
    readonly context: RequestContext,
    readonly applied: AppliedRules,
    readonly headers = applied.headers,
    readonly callerHeaders = applied.callerHeaders,
    readonly isolatesRootFields = false,
  ) {}

  clientNames(header: string): readonly string[] {
    return this.subgraph.rules.clientNames(header);
  }

  forwards(clientName: string): boolean {
    return this.subgraph.rules.forwards(clientName);
  }

  send(request: SubgraphRequest, deadlineMs: number): Promise<SubgraphResponse> {
    return this.subgraph.send(this, request, deadlineMs);
  }
}

function factsOf(outcome: SubgraphResponse | SubgraphFailure): {
  status?: number;
  failure?: string;
  errorCount: number;
} {
  if (outcome instanceof SubgraphFailure) {
    return { status: outcome.status, failure: outcome.reason, errorCount: 0 };
  }
  const { status, errors } = outcome;
  return { status, failure: isSuccess(status) ? undefined : 'status', errorCount: errors.length };
}

function basicAuthorization({ username, password }: URL): Record<string, string> {
  if (username === '' && password === '') return {};
  const pair = Buffer.from(`${unescape(username)}:${unescape(password)}`);
  return { authorization: `Basic ${pair.toString('base64')}` };
}
