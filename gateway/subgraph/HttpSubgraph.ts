import { unescape } from 'node:querystring';
import { Agent, type Dispatcher, Pool } from 'undici';
import type { SubgraphSettings } from '../config/Settings.js';
import type { SubgraphCall } from '../events/EventMap.js';
import type { Events } from '../events/Events.js';
import type { JsonObject } from '../request/json.js';
import type { RequestContext } from '../request/RequestContext.js';
import { stringifyExactJson } from '../request/exactJson.js';
import { REQUEST_ID } from '../request/headerNames.js';
import { RequestError } from '../request/RequestError.js';
import { ACCEPTED_ENCODINGS, decompress } from './decompress.js';
import { fetchFacts } from './fetchFacts.js';
import { HeaderRules, type AppliedRules, withChanges } from './HeaderRules.js';
import { post, type Post, type RawReply, TimedOut, TooLarge } from './post.js';
import { malformedReply, readResponse } from './readResponse.js';
import {
  SubgraphFailure,
  type Channel,
  type HeaderChanges,
  type RequestChanges,
  type Subgraph,
  type SubgraphRequest,
  type SubgraphResponse,
} from './Subgraph.js';
import {
  describeUpstream,
  type SubscriptionOptions,
  type Target,
} from './subscriptions/describeUpstream.js';
import type { Upstream } from './Upstream.js';

export interface OutgoingCall {
  readonly subgraph: string;
  readonly url: string;
  readonly headers: Record<string, string>;
  readonly body: string;
  /** True for the upgrade to a WebSocket. `body` is then the operation that it will carry. */
  readonly isWebSocket?: boolean;
}

/** Wraps each HTTP call. `post` gives a decoded reply. It rejects with a `RequestError` to refuse the request. */
export type CallInterceptor = (
  call: OutgoingCall,
  post: (call: OutgoingCall) => Promise<RawReply>,
) => Promise<RawReply>;

export interface HttpSubgraphOptions {
  readonly name: string;
  readonly url: URL;
  readonly settings: Pick<SubgraphSettings, 'headerRules' | 'timeoutMs'>;
  readonly maxResponseBytes: number;
  readonly events: Events;
  readonly interceptor?: CallInterceptor | undefined;
  readonly subscriptions?: SubscriptionOptions;
}

/** Each call has a timer of its own, which may be longer than undici's. */
const NO_TIMEOUTS = { headersTimeout: 0, bodyTimeout: 0 };

const BASE_HEADERS = {
  'content-type': 'application/json',
  accept: 'application/json, application/graphql-response+json',
  'accept-encoding': ACCEPTED_ENCODINGS,
};

/** A subgraph server, reached over connections that are kept alive. */
export class HttpSubgraph implements Subgraph {
  readonly rules: HeaderRules;
  readonly #options: HttpSubgraphOptions;
  readonly #pool: Pool;
  readonly #path: string;
  readonly #authorization: string | undefined;
  /** It serves the calls that an interceptor sends to another origin. */
  #elsewhere: Agent | undefined;
  #closed: Promise<void> | undefined;

  constructor(options: HttpSubgraphOptions) {
    const { url, settings } = options;
    this.rules = new HeaderRules(settings.headerRules);
    this.#options = options;
    this.#pool = new Pool(url.origin, NO_TIMEOUTS);
    this.#path = url.pathname + url.search;
    this.#authorization = basicAuthorization(url);
  }

  open(context: RequestContext): Channel {
    return new HttpChannel(this, context, this.rules.apply(context));
  }

  /** Waits for the calls under way. */
  close(): Promise<void> {
    return (this.#closed ??= Promise.all([this.#pool.close(), this.#elsewhere?.close()]).then(
      () => undefined,
    ));
  }

  /** `Channel.send`, with what the channel knows. */
  async send(
    { context, applied, url, extensions, changes }: HttpChannel,
    { query, operationName, variables }: SubgraphRequest,
    deadlineMs: number,
  ): Promise<SubgraphResponse> {
    const { name, settings, events } = this.#options;
    const leftMs = deadlineMs - Date.now();
    if (leftMs <= 0) throw this.#describe(new TimedOut(), leftMs);

    const body = stringifyExactJson({ query, operationName, variables, extensions });
    // In Node 20, adding to a spread copy makes a hidden class each time, which slows every miss.
    const headers: Record<string, string> = Object.assign({}, BASE_HEADERS);
    const authorization = url === undefined ? this.#authorization : this.#authorizationFor(url);
    if (authorization !== undefined) headers.authorization = authorization;
    Object.assign(headers, applied.headers);
    headers[REQUEST_ID] = context.exchange.id;
    const call: SubgraphCall = { context, subgraph: name, headers };
    events.emit.fetchStart?.({ call });
    const startMs = performance.now();
    let outcome: SubgraphResponse | SubgraphFailure;
    try {
      const reply = await this.#dispatch(call, body, Math.min(leftMs, settings.timeoutMs), url);
      outcome = readResponse(name, reply, reply.body);
    } catch (error) {
      // A refresh behind a response has no deadline, and no request that a refusal could end.
      if (error instanceof RequestError && deadlineMs !== Infinity) context.abort(error);
      outcome = this.#describe(error, leftMs);
    }
    events.emit.fetchEnd?.({
      call,
      durationMs: performance.now() - startMs,
      ...fetchFacts(outcome),
    });
    if (deadlineMs !== Infinity) changes?.onResponse?.(outcome);
    if (outcome instanceof SubgraphFailure) throw outcome;
    return outcome;
  }

  /** `Channel.subscribe`, with what the channel knows. */
  subscribe(
    { context, headers, url, extensions }: HttpChannel,
    request: SubgraphRequest,
  ): Upstream | undefined {
    const { name, url: own, settings, subscriptions } = this.#options;
    const { maxResponseBytes, events, interceptor } = this.#options;
    if (!subscriptions) return undefined;
    const target: Target = {
      ...subscriptions,
      name,
      url: url === undefined ? own : new URL(url),
      urlAuthorization: url === undefined ? this.#authorization : this.#authorizationFor(url),
      timeoutMs: settings.timeoutMs,
      maxMessageBytes: maxResponseBytes,
      events,
      interceptor,
      post: (call, body) =>
        this.#dispatch(call, body, settings.timeoutMs, url).catch((error: unknown) => {
          throw error instanceof RequestError ? error : this.#describe(error, Infinity);
        }),
    };
    return describeUpstream(target, context, headers, { ...request, extensions });
  }

  /** The credentials of the configured URL go to no other origin. */
  #authorizationFor(url: string): string | undefined {
    const other = new URL(url);
    const isSameOrigin = other.origin === this.#options.url.origin;
    return basicAuthorization(other) ?? (isSameOrigin ? this.#authorization : undefined);
  }

  #dispatch(
    call: SubgraphCall,
    body: string,
    timeoutMs: number,
    url: string | undefined,
  ): Promise<RawReply> {
    const { interceptor } = this.#options;
    const { headers, around } = call;
    return interceptor || url !== undefined
      ? this.#intercept(interceptor ?? ((given, send) => send(given)), call, body, timeoutMs, url)
      : this.#post(this.#pool, { path: this.#path, headers, body, timeoutMs }, around);
  }

  /** @throws SubgraphFailure if the reply cannot be decoded. */
  async #post(
    dispatcher: Dispatcher,
    request: Post,
    around: SubgraphCall['around'],
  ): Promise<RawReply> {
    const { name, maxResponseBytes: maxReplyBytes } = this.#options;
    const send = (): ReturnType<typeof post> => post(dispatcher, request, maxReplyBytes);
    const reply = await (around ? around(send) : send());
    const encoding = reply.headers['content-encoding']?.toString();
    if (!encoding) return reply;
    const body = await decompress(reply.body, encoding, maxReplyBytes);
    if (!body) throw malformedReply(name, reply, 'could not be decompressed');
    return { ...reply, body };
  }

  /** The time-out covers the interceptor too, and a call that it makes too late is not sent. */
  #intercept(
    interceptor: CallInterceptor,
    { headers, around }: SubgraphCall,
    body: string,
    timeoutMs: number,
    url: string | undefined,
  ): Promise<RawReply> {
    const { name, url: own } = this.#options;
    const endMs = performance.now() + timeoutMs;
    const send = async (call: OutgoingCall): Promise<RawReply> => {
      const leftMs = endMs - performance.now();
      if (leftMs <= 0) throw new TimedOut();
      const { origin, pathname, search } = new URL(call.url);
      const dispatcher =
        origin === own.origin ? this.#pool : (this.#elsewhere ??= new Agent(NO_TIMEOUTS));
      return this.#post(
        dispatcher,
        {
          headers: call.headers,
          body: call.body,
          origin,
          path: pathname + search,
          timeoutMs: leftMs,
        },
        around,
      );
    };
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(new TimedOut()), timeoutMs);
      interceptor({ subgraph: name, url: url ?? own.origin + this.#path, headers, body }, send)
        .finally(() => clearTimeout(timer))
        .then(resolve, reject);
    });
  }

  #describe(error: unknown, leftMs: number): SubgraphFailure {
    if (error instanceof SubgraphFailure) return error;
    // Like a deadline, a refusal is this request's own: those who wait on its call make another.
    if (error instanceof RequestError)
      return new SubgraphFailure('deadline', 'A hook ended the call.');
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
    readonly changes?: RequestChanges,
    readonly headers = applied.headers,
    readonly callerHeaders = applied.callerHeaders,
    readonly url: string | undefined = changes?.url,
    readonly extensions: JsonObject | undefined = changes?.extensions,
    readonly isolatesRootFields = false,
  ) {}

  clientNames(header: string): readonly string[] {
    return this.subgraph.rules.clientNames(header);
  }

  forwards(clientName: string): boolean {
    return this.subgraph.rules.forwards(clientName);
  }

  withHeaders(changes: HeaderChanges): Channel {
    const applied = withChanges(this.applied, changes);
    return new HttpChannel(this.subgraph, this.context, applied, this.changes);
  }

  withRequest({
    url = this.url,
    extensions = this.extensions,
    onResponse,
  }: RequestChanges): Channel {
    const earlier = this.changes?.onResponse;
    return new HttpChannel(this.subgraph, this.context, this.applied, {
      url,
      extensions: extensions && Object.keys(extensions).length > 0 ? extensions : undefined,
      onResponse(outcome) {
        earlier?.(outcome);
        onResponse?.(outcome);
      },
    });
  }

  send(request: SubgraphRequest, deadlineMs: number): Promise<SubgraphResponse> {
    return this.subgraph.send(this, request, deadlineMs);
  }

  subscribe(request: SubgraphRequest): Upstream | undefined {
    return this.subgraph.subscribe(this, request);
  }
}

function basicAuthorization({ username, password }: URL): string | undefined {
  if (username === '' && password === '') return undefined;
  const pair = Buffer.from(`${unescape(username)}:${unescape(password)}`);
  return `Basic ${pair.toString('base64')}`;
}
