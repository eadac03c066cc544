import type { SubgraphCall } from '../../events/EventMap.js';
import type { Events } from '../../events/Events.js';
import type { FetchError } from '../../request/Fetcher.js';
import { REQUEST_ID } from '../../request/headerNames.js';
import type { JsonObject } from '../../request/json.js';
import { ANONYMOUS, type RequestContext } from '../../request/RequestContext.js';
import type { RequestError } from '../../request/RequestError.js';
import { fetchFacts } from '../fetchFacts.js';
import { readError } from '../readResponse.js';
import { SubgraphFailure, type SubgraphResponse } from '../Subgraph.js';

/** Reports each call that opens one subscription as a fetch, for traces, metrics and logs. */
export class Opening {
  #context: RequestContext;

  constructor(
    private readonly subgraph: string,
    private readonly events: Events,
    context: RequestContext,
    private readonly headers: Readonly<Record<string, string>>,
  ) {
    this.#context = context;
  }

  /** `send` rejects with a `SubgraphFailure`, or with the `RequestError` of an `onFetch` hook. */
  async call(send: (call: SubgraphCall) => Promise<SubgraphResponse>): Promise<SubgraphResponse> {
    const { subgraph, events } = this;
    const context = this.#context;
    // A subscription may last for days, and must not keep its first request and generation in memory.
    this.#context = detach(context);
    const headers = { ...this.headers, [REQUEST_ID]: context.exchange.id };
    const call: SubgraphCall = { context, subgraph, headers };
    events.emit.fetchStart?.({ call });
    const startMs = performance.now();
    const report = (outcome: SubgraphResponse | SubgraphFailure): void => {
      const durationMs = performance.now() - startMs;
      events.emit.fetchEnd?.({ call, durationMs, ...fetchFacts(outcome) });
    };
    try {
      const response = await send(call);
      report(response);
      return response;
    } catch (error) {
      const isFailure = error instanceof SubgraphFailure;
      report(isFailure ? error : new SubgraphFailure('deadline', 'A hook ended the call.'));
      throw error;
    }
  }
}

export function gatewayError(service: string, code: string, message: string): FetchError {
  return { message, extensions: { code, service }, fromGateway: true };
}

/** Returns what clients are told when an `onFetch` hook has refused to open their subscription. */
export function refusalErrors({ errors }: RequestError): FetchError[] {
  return errors.map((error) => ({
    ...readError(error as unknown as JsonObject),
    fromGateway: true,
  }));
}

function detach({ exchange, query, operationName }: RequestContext): RequestContext {
  const { id, method, path, remoteAddress } = exchange;
  return {
    exchange: { id, method, path, remoteAddress, headers: {} },
    caller: ANONYMOUS,
    query,
    operationName,
    variables: undefined,
    values: undefined,
    deadlineMs: Infinity,
    abort: ignore,
  };
}

function ignore(): void {
  // The request has ended, so there is nothing left to abort.
}
