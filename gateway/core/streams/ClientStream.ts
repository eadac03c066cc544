import type { GraphQLFormattedError } from 'graphql';
import { isSignedIn } from '../../access/callers/session.js';
import type { StreamFacts } from '../../events/EventMap.js';
import { asRefusal } from '../../http/asRefusal.js';
import type { Sink, Stream, StreamTransport } from '../../request/Stream.js';
import { MAX_TIMER_MS } from '../../util/timers.js';
import type { Context } from '../Context.js';
import type { Generation } from '../Generation.js';
import type { PlannedRequest } from '../responses/PlannedRequest.js';
import { payloadWithDenials } from '../responses/reportDenials.js';
import { DetachedExchange } from './DetachedExchange.js';
import { type StreamRequest, toStreamRequest } from './StreamRequest.js';

/** Takes a stream's request through the stages again, up to planning. Rejects if one refuses it. */
export type Readmit = (generation: Generation) => Promise<PlannedRequest>;

/** Where a stream's payloads come from: a subscription's events, or a live query's runs. */
export interface Source {
  /** Serves the request in place of any earlier one. Rejects with a `RequestError` if it cannot. */
  serve(request: StreamRequest): Promise<void> | void;
  close(): void;
}

export interface Ending {
  readonly code: string;
  readonly message: string;
}

interface ClientStreamOptions {
  readonly transport: StreamTransport;
  readonly readmit: Readmit;
  readonly sourceFor: (stream: ClientStream) => Source;
  readonly onEnd: (stream: ClientStream) => void;
}

const JWT_EXPIRED: Ending = {
  code: 'SUBSCRIPTION_JWT_EXPIRED',
  message: 'The token of this stream has expired. Open it again with a new one.',
};
const CREDENTIALS_EXPIRED: Ending = {
  code: 'SUBSCRIPTION_CREDENTIALS_EXPIRED',
  message: 'The authentication webhook no longer admits this stream.',
};
const TOO_OLD: Ending = {
  code: 'SUBSCRIPTION_MAX_LIFETIME_EXCEEDED',
  message: 'The subscription has reached its maximum lifetime. Open it again.',
};
/** A webhook whose answers have no lifetime left is asked again after a wait that doubles within these. */
const RECHECK_MS = { least: 1000, most: 30_000 };

/** One client's subscription or live query, from its admission to its end, across reloads. */
export class ClientStream implements Stream {
  readonly facts: { -readonly [Name in keyof StreamFacts]: StreamFacts[Name] };
  request: StreamRequest;
  hasEnded = false;
  readonly #source: Source;
  readonly #readmit: Readmit;
  readonly #onEnd: (stream: ClientStream) => void;
  readonly #openedMs = Date.now();
  #sink: Sink | undefined;
  /** What came before the transport gave its sink. */
  #early: ((sink: Sink) => void)[] | undefined;
  #timer: NodeJS.Timeout | undefined;
  #recheckWaitMs = 0;
  #payloads = 0;
  #isReported = false;
  /** Admissions run one after another, so that an older one cannot undo a newer. */
  #admitting: Promise<void> | undefined;

  constructor(request: StreamRequest, options: ClientStreamOptions) {
    const { context, operation } = request;
    const kind = operation.kind === 'subscription' ? 'subscription' : 'live';
    this.facts = { kind, transport: options.transport, context, operation };
    this.request = request;
    this.#readmit = options.readmit;
    this.#onEnd = options.onEnd;
    this.#source = options.sourceFor(this);
  }

  /** Rejects with a `RequestError` if the stream cannot be served, and has then ended. */
  async open(): Promise<void> {
    const { exchange } = this.request.context;
    exchange.onEnd(() => this.#close(exchange.isTooSlow ? 'max-buffer-size' : 'client-left'));
    const serving = this.#serve(this.request);
    this.#admitting = serving.catch(() => this.#close('refused'));
    await serving;
  }

  start(sink: Sink): void {
    this.#sink = sink;
    for (const call of this.#early ?? []) call(sink);
    this.#early = undefined;
  }

  /** Returns the payload as `onResponse` leaves it, or nothing if the hook has ended the stream. */
  prepare(result: string, ofRun: Context): string | Promise<string | undefined> {
    const payload = payloadWithDenials(result, this.request);
    const { generation, context } = this.request;
    const { hooks, runner, runtime } = generation;
    if (!hooks?.has('onResponse')) return payload;
    // With hooks on fetches the run is this client's own, and its values may be meant for this hook.
    const own = (runner.fetchHooks ? ofRun : context).resume(
      new DetachedExchange(context.exchange),
    );
    return hooks.onPayload(payload, own).catch((error: unknown) => {
      this.end(asRefusal(error, context.exchange, runtime.log).errors);
      return undefined;
    });
  }

  send(payload: string): void {
    // A timer may be late, and nothing may be sent after the token's last second.
    if (expiryOf(this.request) <= Date.now()) this.fail(JWT_EXPIRED);
    if (this.hasEnded) return;
    this.#reportStart();
    this.#payloads++;
    this.request.generation.runtime.events.emit.streamPayload?.({
      stream: this.facts,
      outcome: 'sent',
    });
    if (this.#sink) this.#sink.next(payload);
    else (this.#early ??= []).push((sink) => sink.next(payload));
  }

  /** With no errors, the stream is complete. */
  end(errors: readonly GraphQLFormattedError[], reason = reasonOf(errors)): void {
    if (this.hasEnded) return;
    this.#reportStart();
    this.#close(reason);
    const fatal = errors.length > 0 ? errors : undefined;
    if (this.#sink) this.#sink.end(fatal);
    else (this.#early ??= []).push((sink) => sink.end(fatal));
  }

  fail({ code, message }: Ending): void {
    this.end([{ message, extensions: { code } }]);
  }

  /** Has the serving generation admit the stream again, or ends it. It never rejects. */
  readmit(ending: Ending): Promise<void> {
    const admit = async (): Promise<void> => {
      const { generation: former, context } = this.request;
      const generation = former.runtime.serving;
      if (this.hasEnded || !generation) return;
      generation.inFlight.begin();
      try {
        const request = toStreamRequest(generation, await this.#readmit(generation));
        if (hasSignedOut(this.request, request)) this.fail(ending);
        else await this.#serve(request);
      } catch (error) {
        const { message } = asRefusal(error, context.exchange, generation.runtime.log);
        this.fail({ code: ending.code, message: `${ending.message} ${message}` });
      } finally {
        generation.inFlight.end();
      }
    };
    return (this.#admitting = (this.#admitting ?? Promise.resolve()).then(admit));
  }

  async #serve(request: StreamRequest): Promise<void> {
    if (this.hasEnded) return;
    this.request = request;
    // The context that opened the stream would keep its whole generation in memory.
    this.facts.context = request.context;
    this.facts.operation = request.operation;
    this.#watchTime();
    await this.#source.serve(request);
    this.#reportStart();
  }

  #watchTime(): void {
    clearTimeout(this.#timer);
    const { generation, context } = this.request;
    const { maxLifetimeMs = Infinity } = generation.settings.subscription;
    const nowMs = Date.now();
    const expiryMs = expiryOf(this.request);
    const endMs = this.facts.kind === 'live' ? Infinity : this.#openedMs + maxLifetimeMs;
    const { recheckAtMs = Infinity } = context.caller;
    const waitMs = recheckAtMs > nowMs ? 0 : Math.max(this.#recheckWaitMs * 2, RECHECK_MS.least);
    this.#recheckWaitMs = Math.min(waitMs, RECHECK_MS.most);
    const recheckMs = Math.max(
      recheckAtMs,
      nowMs + Math.max(this.#recheckWaitMs, RECHECK_MS.least),
    );
    const nextMs = Math.min(expiryMs, endMs, recheckMs);
    if (nextMs === Infinity) return;
    const act = (): void => {
      if (Date.now() < nextMs)
        this.#timer = setTimeout(act, Math.min(nextMs - Date.now(), MAX_TIMER_MS));
      else if (nextMs === expiryMs) this.fail(JWT_EXPIRED);
      else if (nextMs === endMs) this.fail(TOO_OLD);
      else void this.readmit(CREDENTIALS_EXPIRED);
    };
    act();
  }

  /** A stream that was refused while it opened is reported as a request alone. */
  #reportStart(): void {
    if (this.#isReported || this.hasEnded) return;
    this.#isReported = true;
    this.request.generation.runtime.events.emit.streamStart?.({ stream: this.facts });
  }

  #close(reason: string): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    clearTimeout(this.#timer);
    this.#source.close();
    this.#onEnd(this);
    if (!this.#isReported) return;
    this.request.generation.runtime.events.emit.streamEnd?.({
      stream: this.facts,
      reason,
      payloads: this.#payloads,
      durationMs: Date.now() - this.#openedMs,
    });
  }
}

/** Claims that a hook has written expire as a token's do. */
function expiryOf({ context }: StreamRequest): number {
  const { exp } = context.caller.claims;
  return typeof exp === 'number' ? exp * 1000 : Infinity;
}

/** A caller whose credentials are no longer good must not go on unawares as a visitor. */
function hasSignedOut(before: StreamRequest, after: StreamRequest): boolean {
  const isIn = ({ generation, context }: StreamRequest): boolean =>
    isSignedIn(context.caller, generation.settings.authentication.unauthorizedRole);
  return isIn(before) && !isIn(after);
}

function reasonOf([error]: readonly GraphQLFormattedError[]): string {
  const code = error?.extensions?.code;
  return error ? (typeof code === 'string' ? code : 'error') : 'completed';
}
