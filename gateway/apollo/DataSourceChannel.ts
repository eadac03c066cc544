import type { SubgraphCall } from '../events/EventMap.js';
import { isJsonObject } from '../request/json.js';
import { fromPlainJson, toPlainJson } from '../request/plainJson.js';
import { fetchFacts } from '../subgraph/fetchFacts.js';
import { checkReply } from '../subgraph/readResponse.js';
import {
  SubgraphFailure,
  type CallerHeader,
  type Channel,
  type SubgraphRequest,
  type SubgraphResponse,
} from '../subgraph/Subgraph.js';
import type { GatewayRequest, GatewayResponse } from './apolloTypes.js';
import type { CachedRequest } from './CachedRequest.js';

/** How a data source reaches its subgraph. */
export interface Transport {
  readonly subgraph: string;
  /** The client's headers that the app has been seen to pass on to this subgraph. */
  readonly forwarded: Set<string>;
  /** Absent for no limit. */
  readonly timeoutMs: number | undefined;
  /** The answer may depend on something other than the operation and the headers. */
  readonly isOpaque: boolean;
  readonly send: (request: GatewayRequest) => Promise<GatewayResponse>;
}

/** What a `RemoteGraphQLDataSource` throws for a status that is not 2xx. */
interface StatusError {
  readonly extensions?: {
    readonly response?: { readonly status?: unknown; readonly body?: unknown };
  };
}

/** Apollo adds these itself, and they do not change the data. */
const OWN_HEADERS = new Set(['content-type', 'apollo-federation-include-trace']);
const USUAL_CREDENTIALS = ['authorization', 'cookie'];
const MAX_FORWARDED = 100;

/** One fetch's way to its subgraph, with the headers that `willSendRequest` gave it. */
export class DataSourceChannel implements Channel {
  readonly headers: Record<string, string> = Object.create(null) as Record<string, string>;
  readonly callerHeaders: readonly CallerHeader[];
  readonly url: string | undefined;
  readonly isolatesRootFields = false;
  /** What came of this fetch's own call, if the cache needed one. */
  received: GatewayResponse | undefined;
  thrown: Error | undefined;

  constructor(
    private readonly request: CachedRequest,
    private readonly sent: GatewayRequest,
    private readonly transport: Transport,
  ) {
    const { headers } = this;
    for (const [name, value] of sent.http?.headers ?? []) {
      const lowerName = name.toLowerCase();
      if (!OWN_HEADERS.has(lowerName)) headers[lowerName] = value;
    }
    // Only the cache sees this header, because `send` uses the request's own.
    if (transport.isOpaque) headers['cache-control'] = 'no-cache, no-store';
    else this.url = sent.http?.url;
    this.callerHeaders = Object.keys(headers)
      .sort()
      .map((name) => {
        const isCopied = headers[name] === request.headers[name];
        if (isCopied && transport.forwarded.size < MAX_FORWARDED) transport.forwarded.add(name);
        return { name, source: 'app', clientName: isCopied ? name : undefined };
      });
    // A header that the app made up may come from the caller's credentials.
    if (this.callerHeaders.some(({ clientName }) => clientName === undefined)) {
      for (const name of USUAL_CREDENTIALS)
        if (request.headers[name]) transport.forwarded.add(name);
    }
  }

  /** Returns `*` for a header that the app made itself, because it may come from any of the client's. */
  clientNames(header: string): readonly string[] {
    const value = this.headers[header];
    return value === undefined || value === this.request.headers[header] ? [header] : ['*'];
  }

  /** An app with `privateId` is assumed to read its user from `Authorization` or `Cookie`. */
  forwards(clientName: string): boolean {
    const isUsual = USUAL_CREDENTIALS.includes(clientName);
    return (isUsual && this.request.knowsUsers) || this.transport.forwarded.has(clientName);
  }

  withHeaders(): never {
    throw new Error('An app sets headers in willSendRequest, not in hooks.');
  }

  async send(request: SubgraphRequest): Promise<SubgraphResponse> {
    const { context, events } = this.request;
    const { subgraph } = this.transport;
    const call = { context, subgraph, headers: {}, ignoresHeaders: !this.sent.http };
    events.emit.fetchStart?.({ call });
    const startMs = performance.now();
    const outcome = await this.#send(request, call);
    const durationMs = performance.now() - startMs;
    events.emit.fetchEnd?.({ call, durationMs, ...fetchFacts(outcome) });
    if (outcome instanceof SubgraphFailure) throw outcome;
    return outcome;
  }

  async #send(
    { query, operationName, variables }: SubgraphRequest,
    call: SubgraphCall,
  ): Promise<SubgraphResponse | SubgraphFailure> {
    try {
      const send = (): Promise<GatewayResponse> =>
        this.transport.send({
          ...withAddedHeaders(this.sent, call.headers),
          query,
          operationName,
          variables: toPlainJson(variables),
        });
      const received = await withinTime(call.around ? call.around(send) : send(), this.transport);
      const { status = 200, headers = [] } = received.http ?? {};
      const head = { status, headers: Object.fromEntries(headers) };
      const response = checkReply(this.transport.subgraph, head, fromPlainJson({ ...received }));
      this.received = received;
      this.thrown = undefined;
      return {
        ...response,
        uncacheable: this.transport.isOpaque || this.request.outlivedItsSchema,
      };
    } catch (error) {
      if (error instanceof SubgraphFailure) return error;
      this.thrown = error as Error;
      const ran = query.startsWith('mutation') ? responseIn(error, this.transport) : undefined;
      return ran ?? asFailure(error, this.transport);
    }
  }
}

/** Trace headers go on a copy, after the cache key is made, so that they never split entries. */
function withAddedHeaders(sent: GatewayRequest, added: Record<string, string>): GatewayRequest {
  const entries = Object.entries(added);
  if (!sent.http || entries.length === 0) return sent;
  const headers = new Headers([...sent.http.headers]);
  for (const [name, value] of entries) headers.set(name, value);
  return { ...sent, http: { ...sent.http, headers } };
}

function withinTime<Value>(
  call: Promise<Value>,
  { subgraph, timeoutMs }: Transport,
): Promise<Value> {
  if (timeoutMs === undefined) return call;
  return new Promise((resolve, reject) => {
    const message = `The subgraph "${subgraph}" did not answer within ${timeoutMs} ms.`;
    const timer = setTimeout(() => reject(new SubgraphFailure('timeout', message)), timeoutMs);
    call.finally(() => clearTimeout(timer)).then(resolve, reject);
  });
}

/** A mutation has run if its refusal carries data, and a field that the cache added may be all that failed. */
function responseIn(error: unknown, { subgraph }: Transport): SubgraphResponse | undefined {
  const { status, body } = (error as StatusError | undefined)?.extensions?.response ?? {};
  const reply = typeof body === 'object' ? fromPlainJson(body) : undefined;
  if (typeof status !== 'number' || !isJsonObject(reply) || !isJsonObject(reply.data))
    return undefined;
  return checkReply(subgraph, { status, headers: {} }, reply);
}

/** Its message may reach other callers who shared the fetch, so it repeats nothing of the error. */
function asFailure(error: unknown, { subgraph }: Transport): SubgraphFailure {
  const status = (error as StatusError | undefined)?.extensions?.response?.status;
  return typeof status === 'number'
    ? new SubgraphFailure('status', `The subgraph "${subgraph}" answered ${status}.`, status)
    : new SubgraphFailure('connection', `The subgraph "${subgraph}" could not be reached.`);
}
