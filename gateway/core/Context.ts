import type { IncomingHttpHeaders } from 'node:http';
import type { Settings } from '../config/Settings.js';
import type { Events } from '../events/Events.js';
import type { PreparedOperation } from '../operation/PreparedOperation.js';
import type { JsonObject } from '../request/json.js';
import {
  ANONYMOUS,
  type Caller,
  CLIENT_LEFT,
  type ClientExchange,
  type PropagatedHeader,
  type RequestContext,
} from '../request/RequestContext.js';
import { RequestError } from '../request/RequestError.js';
import { SINGLE_PAYLOAD } from '../request/Stream.js';
import { MAX_TIMER_MS } from '../util/timers.js';
import type { OverrideLabels } from './OverrideLabels.js';

/** The error for an operation that ran out of time, or whose client left. */
export class OutOfTime extends RequestError {}

/** What a context needs of its generation. */
interface Surroundings {
  readonly settings: Settings;
  readonly runtime: { readonly events: Events };
  readonly hooks: object | undefined;
  readonly overrideLabels: OverrideLabels | undefined;
}

/** The request context as the core fills it in, stage by stage. Other layers only read it. */
export class Context implements RequestContext {
  caller: Caller = ANONYMOUS;
  /** The operations of a batch keep this default. */
  delivery = SINGLE_PAYLOAD;
  query = '';
  operationName: string | undefined;
  variables: JsonObject | undefined;
  extensions: JsonObject | undefined;
  /** These two are known once the operation has been validated. */
  operation: PreparedOperation | undefined;
  coercedVariables: JsonObject | undefined;
  readonly values: Map<string, unknown> | undefined;
  /** Why a hook ended the operation in the middle of its plan. */
  failure: RequestError | undefined;
  /** The subgraphs that the operation's plan names, once it has one. */
  subgraphs: readonly string[] | undefined;
  /** What the calls of this request, or of its whole batch, have brought for the client. */
  propagatedHeaders: PropagatedHeader[] | undefined;
  /** In a batch, the context of each operation. */
  forks: Context[] | undefined;
  /** For a later step of a stream, the context that it goes on from. */
  resumedFrom: Context | undefined;
  readonly startMs: number;
  /** The exchange's headers before `onRequest` changed them. */
  readonly sentHeaders: IncomingHttpHeaders;
  #deadlineMs: number;
  /** The caller's time limit, if that ends before the router's time-out. */
  #callerLimitMs: number | undefined;
  #controller: AbortController | undefined;

  constructor(
    private readonly surroundings: Surroundings,
    readonly exchange: ClientExchange,
    readonly parent?: Context,
  ) {
    this.sentHeaders = exchange.headers;
    this.startMs = parent?.startMs ?? Date.now();
    this.#deadlineMs = this.startMs + surroundings.settings.server.timeoutMs;
    this.values = surroundings.hooks && new Map(parent?.values);
    if (this.values && !parent) surroundings.overrideLabels?.listUnresolved(this.values);
  }

  /** Subgraph calls end themselves at the deadline, so a mutation that runs out of time still purges. */
  get deadlineMs(): number {
    return (this.failure ?? this.#isAbandoned()) ? 0 : this.#deadlineMs;
  }

  /** It is made on first use, because a controller costs as much as the rest of a repeated request. */
  get signal(): AbortSignal {
    if (!this.#controller) {
      const controller = (this.#controller = new AbortController());
      const abortIfLeft = (): void => {
        if (this.#isAbandoned()) controller.abort();
      };
      this.exchange.onEnd(abortIfLeft);
      abortIfLeft();
    }
    return this.#controller.signal;
  }

  begin(
    query: string,
    sent: Pick<RequestContext, 'operationName' | 'variables' | 'extensions'>,
  ): void {
    this.query = query;
    this.operationName = sent.operationName;
    this.variables = sent.variables;
    this.extensions = sent.extensions;
  }

  /** Returns a context for one operation of a batch, with its own copy of the values. */
  fork(): Context {
    const fork = new Context(this.surroundings, this.exchange, this);
    fork.caller = this.caller;
    (this.forks ??= []).push(fork);
    return fork;
  }

  /** Returns a context for a later step of a stream, with a new deadline and its own copy of the values. */
  resume(exchange: ClientExchange): Context {
    const resumed = new Context(this.surroundings, exchange);
    resumed.resumedFrom = this;
    resumed.caller = this.caller;
    resumed.begin(this.query, this);
    resumed.operation = this.operation;
    resumed.coercedVariables = this.coercedVariables;
    for (const [name, value] of this.values ?? []) resumed.values?.set(name, value);
    return resumed;
  }

  limitTime(limitMs: number | undefined): void {
    if (limitMs === undefined || Date.now() + limitMs > this.#deadlineMs) return;
    this.#deadlineMs = Date.now() + limitMs;
    this.#callerLimitMs = limitMs;
  }

  abort(refusal: RequestError): void {
    this.failure ??= refusal;
    this.#controller?.abort();
  }

  propagate(headers: readonly PropagatedHeader[]): void {
    ((this.parent ?? this).propagatedHeaders ??= []).push(...headers);
  }

  /** Rejects with `outOfTime()` if the deadline comes first. */
  withinDeadline<Value>(work: Value | Promise<Value>): Value | Promise<Value> {
    if (!(work instanceof Promise)) return work;
    return new Promise((resolve, reject) => {
      const leftMs = Math.min(this.#deadlineMs - Date.now(), MAX_TIMER_MS);
      const timer = setTimeout(() => reject(this.outOfTime()), Math.max(leftMs, 0));
      work.finally(() => clearTimeout(timer)).then(resolve, reject);
    });
  }

  outOfTime(): OutOfTime {
    const { settings, runtime } = this.surroundings;
    const end = (status: number, code: string, message: string): OutOfTime =>
      new OutOfTime(status, [{ message, extensions: { code } }]);
    this.#controller?.abort();
    if (this.#isAbandoned())
      return end(CLIENT_LEFT, 'CLIENT_LEFT', 'The client left before its answer.');
    if (this.#callerLimitMs === undefined) {
      return end(
        504,
        'GATEWAY_TIMEOUT',
        `The request timed out after ${settings.server.timeoutMs / 1000}s.`,
      );
    }
    const code = 'time-limit-exceeded';
    runtime.events.emit.limitRefusal?.({ exchange: this.exchange, role: this.caller.role, code });
    return end(
      200,
      code,
      `The operation exceeded the time limit of ${this.#callerLimitMs / 1000}s.`,
    );
  }

  /** A mutation runs to its end even if nobody waits for it. */
  #isAbandoned(): boolean {
    return this.operation?.kind !== 'mutation' && this.exchange.isAborted;
  }
}
