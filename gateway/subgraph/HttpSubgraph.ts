import type { SubgraphSettings } from '../config/Settings.js';
import { ACCEPTED_ENCODINGS } from '../connections/decompress.js';
import { type Endpoint, isSameServer, toEndpoint } from '../connections/Endpoint.js';
import { HttpClient } from '../connections/HttpClient.js';
import { type RawReply, TimedOut, TooLarge, Undecodable } from '../connections/HttpRequest.js';
import type { SubgraphCall } from '../events/EventMap.js';
import type { Events } from '../events/Events.js';
import { stringifyExactJson } from '../request/exactJson.js';
import { REQUEST_ID } from '../request/headerNames.js';
import type { JsonObject } from '../request/json.js';
import type { RequestContext } from '../request/RequestContext.js';
import { RequestError } from '../request/RequestError.js';
import { cannotStream } from '../request/uploadErrors.js';
import { AwsSigner } from './aws/AwsSigner.js';
import type { SubgraphOutcome } from './callSubgraph.js';
import { compressRequest } from './compressRequest.js';
import { fetchFacts } from './fetchFacts.js';
import { HeaderRules, type AppliedRules, withChanges } from './HeaderRules.js';
import { propagatedHeaders } from './propagatedHeaders.js';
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
import type { CircuitBreaker } from './traffic/CircuitBreaker.js';
import { TrafficShaper } from './traffic/TrafficShaper.js';
import { UploadForm } from './UploadForm.js';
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
  readonly settings: SubgraphSettings;
  readonly events: Events;
  readonly circuitBreaker?: CircuitBreaker | undefined;
  readonly interceptor?: CallInterceptor | undefined;
  readonly subscriptions?: SubscriptionOptions;
}

/** What is the same for every try of a call. */
interface Message {
  readonly endpoint: Endpoint;
  readonly body: string;
  /** True if it may be sent again. A query with files may not. */
  readonly isQuery: boolean;
  readonly form?: UploadForm | undefined;
  /** When the subgraph's time-out or the request's deadline comes, in epoch milliseconds. */
  readonly endMs: number;
}

const BASE_HEADERS = {
  'content-type': 'application/json',
  accept: 'application/json, application/graphql-response+json',
  'accept-encoding': ACCEPTED_ENCODINGS,
};

/** A subgraph server, reached over connections that are kept alive. */
export class HttpSubgraph implements Subgraph {
  readonly rules: HeaderRules;
  readonly #options: HttpSubgraphOptions;
  readonly #endpoint: Endpoint;
  readonly #signer: AwsSigner | undefined;
  readonly #client: HttpClient;
  readonly #shaper: TrafficShaper | undefined;

  constructor(options: HttpSubgraphOptions) {
    const { url, settings } = options;
    this.rules = new HeaderRules(settings.headerRules);
    this.#options = options;
    this.#endpoint = toEndpoint(url);
    this.#signer = settings.awsSigning && new AwsSigner(options.name, settings.awsSigning);
    this.#client = new HttpClient(settings.connection);
    this.#shaper = TrafficShaper.for(options);
  }

  open(context: RequestContext): Channel {
    return new HttpChannel(this, context, this.rules.apply(context));
  }

  /** Waits for the calls under way. */
  close(): Promise<void> {
    this.#shaper?.close();
    return this.#client.close();
  }

  /** `Channel.send`, with what the channel knows. */
  async send(
    channel: HttpChannel,
    { query, operationName, variables }: SubgraphRequest,
    deadlineMs: number,
  ): Promise<SubgraphResponse> {
    const nowMs = Date.now();
    if (deadlineMs <= nowMs) throw this.#describe(new TimedOut(), true);
    const { context, extensions, changes } = channel;
    const { uploads } = context.exchange;
    const form = uploads && UploadForm.of(uploads, variables);
    const message: Message = {
      endpoint: this.#endpointOf(channel),
      body: stringifyExactJson({
        query,
        operationName,
        variables: form?.variables ?? variables,
        extensions,
      }),
      isQuery: !form && (query.startsWith('query') || query.startsWith('{')),
      form,
      endMs: Math.min(deadlineMs, nowMs + this.#options.settings.timeoutMs),
    };
    const call = (): Promise<SubgraphOutcome> => this.#call(channel, message, deadlineMs);
    const outcome = await (this.#shaper?.send(call, message.isQuery, message.endMs) ?? call());
    if (!isBackground(deadlineMs)) {
      const { responseHeaderRules: rules } = this.#options.settings;
      if (rules.length > 0 && outcome.headers && !changes?.holdsHeaders)
        channel.context.propagate?.(propagatedHeaders(rules, outcome.headers));
      changes?.onResponse?.(outcome);
    }
    if (outcome instanceof SubgraphFailure) throw outcome;
    return outcome;
  }

  /** `Channel.subscribe`, with what the channel knows. */
  subscribe(channel: HttpChannel, request: SubgraphRequest): Upstream | undefined {
    const { name, settings, subscriptions, events, interceptor } = this.#options;
    if (!subscriptions) return undefined;
    const { context, headers, extensions } = channel;
    const { timeoutMs } = settings;
    const endpoint = this.#endpointOf(channel);
    const target: Target = {
      ...subscriptions,
      name,
      endpoint,
      connection: settings.connection,
      signer: this.#signer,
      socketOptions: this.#client.socketOptions,
      proxyOf: (server) => this.#client.proxyOf(server),
      timeoutMs,
      maxMessageBytes: settings.maxResponseBytes,
      events,
      interceptor,
      post: (call, body) => {
        const message = { endpoint, body, isQuery: false, endMs: Date.now() + timeoutMs };
        return this.#dispatch(call, message).catch((error: unknown) => {
          throw error instanceof RequestError ? error : this.#describe(error, false);
        });
      },
    };
    return describeUpstream(target, context, headers, { ...request, extensions });
  }

  /** The credentials of the configured URL go to no other server. */
  #endpointOf({ url }: HttpChannel): Endpoint {
    const own = this.#endpoint;
    if (url === undefined) return own;
    const other = toEndpoint(url);
    return isSameServer(other, own)
      ? { ...other, authorization: other.authorization ?? own.authorization }
      : other;
  }

  /** Makes one try, which is one fetch to the metrics, the traces and the `onFetch` hooks. */
  async #call(
    { context, applied }: HttpChannel,
    message: Message,
    deadlineMs: number,
  ): Promise<SubgraphOutcome> {
    const { name, events } = this.#options;
    // The client may have left during the wait for a retry.
    if (!isBackground(deadlineMs) && context.deadlineMs === 0)
      return this.#describe(new TimedOut(), true);

    // In Node 20, adding to a spread copy makes a hidden class each time, which slows every miss.
    const headers: Record<string, string> = Object.assign({}, BASE_HEADERS);
    const { authorization } = message.endpoint;
    if (authorization !== undefined) headers.authorization = authorization;
    Object.assign(headers, applied.headers);
    headers[REQUEST_ID] = context.exchange.id;
    const call: SubgraphCall = { context, subgraph: name, headers };
    events.emit.fetchStart?.({ call });
    const startMs = performance.now();
    let outcome: SubgraphOutcome;
    let isRefused = false;
    try {
      const reply = await this.#dispatch(call, message);
      outcome = readResponse(name, reply, reply.body);
    } catch (thrown) {
      const error = message.form?.refusalFor(thrown) ?? thrown;
      isRefused = error instanceof RequestError;
      if (error instanceof RequestError && !isBackground(deadlineMs)) context.abort(error);
      outcome = this.#describe(error, message.endMs === deadlineMs);
    }
    events.emit.fetchEnd?.({
      call,
      durationMs: performance.now() - startMs,
      isRefused,
      ...fetchFacts(outcome),
    });
    return outcome;
  }

  #dispatch(call: SubgraphCall, message: Message): Promise<RawReply> {
    const { interceptor } = this.#options;
    return interceptor ? this.#intercept(interceptor, call, message) : this.#post(call, message);
  }

  /** The time-out covers the interceptor too, and a call that it makes too late is not sent. */
  #intercept(
    interceptor: CallInterceptor,
    { subgraph, headers, around }: SubgraphCall,
    message: Message,
  ): Promise<RawReply> {
    const { endpoint: own, body, endMs } = message;
    let isOver = false;
    const send = async (call: OutgoingCall): Promise<RawReply> => {
      if (isOver) throw new TimedOut();
      const endpoint = call.url === own.url ? own : toEndpoint(call.url);
      return this.#post(
        { headers: call.headers, around },
        { ...message, endpoint, body: call.body },
      );
    };
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        isOver = true;
        reject(new TimedOut());
      }, endMs - Date.now());
      interceptor({ subgraph, url: own.url, headers, body }, send)
        .finally(() => clearTimeout(timer))
        .then(resolve, reject);
    });
  }

  async #post(
    { headers, around }: Pick<SubgraphCall, 'headers' | 'around'>,
    { endpoint, body, form, isQuery, endMs }: Message,
  ): Promise<RawReply> {
    const { settings } = this.#options;
    if (this.#signer) await this.#signer.prepare();
    const compression = form ? undefined : settings.compression;
    const request = {
      headers: compression ? { ...headers, 'content-encoding': compression } : headers,
      body: compression ? await compressRequest(body, compression) : body,
      timeoutMs: endMs - Date.now(),
      maxReplyBytes: settings.maxResponseBytes,
      isRepeatable: isQuery,
    };
    if (request.timeoutMs <= 0) throw new TimedOut();
    if (form && this.#signer) throw cannotStream('An AWS signature needs the whole of each file.');
    if (this.#signer) request.headers = this.#signer.sign(endpoint, request.headers, request.body);
    const sent = form ? { ...request, ...form.encode(headers, body) } : request;
    const send = (): Promise<RawReply> => this.#client.send(endpoint, sent);
    return await (around ? around(send) : send());
  }

  /** @param hasDeadline True if the request's deadline came before the subgraph's time-out. */
  #describe(error: unknown, hasDeadline: boolean): SubgraphFailure {
    if (error instanceof SubgraphFailure) return error;
    // Like a deadline, a refusal is this request's own: those who wait on its call make another.
    if (error instanceof RequestError)
      return new SubgraphFailure('deadline', 'A hook ended the call.');
    const { name, settings } = this.#options;
    const subgraph = `subgraph "${name}"`;
    if (error instanceof Undecodable)
      return malformedReply(name, error.reply, 'could not be decompressed');
    if (error instanceof TooLarge) {
      const message = `The reply of the ${subgraph} is larger than ${settings.maxResponseBytes} bytes.`;
      return new SubgraphFailure('malformed', message);
    }
    if (error instanceof TimedOut) {
      return hasDeadline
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
    holdsHeaders = this.changes?.holdsHeaders,
  }: RequestChanges): Channel {
    const earlier = this.changes?.onResponse;
    return new HttpChannel(this.subgraph, this.context, this.applied, {
      url,
      extensions: extensions && Object.keys(extensions).length > 0 ? extensions : undefined,
      holdsHeaders,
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

/** A refresh behind a response has no deadline, and no client whom its outcome could concern. */
function isBackground(deadlineMs: number): boolean {
  return deadlineMs === Infinity;
}
