import {
  context,
  propagation,
  SpanKind,
  SpanStatusCode,
  trace,
  type Context,
  type Span,
  type SpanContext,
  type SpanOptions,
  type Tracer,
} from '@opentelemetry/api';
import type { SubgraphCall } from '../../events/EventMap.js';
import type { Exchange } from '../../request/RequestContext.js';
import {
  startClock,
  type FinishedSpan,
  type KeyedSpanStart,
  type RequestTrace,
  type SpanKey,
  type SpanStart,
} from '../traces/RequestTrace.js';
import { withoutClientSpan } from '../traces/withoutClientSpan.js';

/** Creates the spans of one request with the app's tracer, whose sampler and propagators apply. */
export class AppTrace implements RequestTrace {
  readonly startedAtMs = performance.now();
  isStream = false;
  readonly #tracer: Tracer;
  readonly #outerContext: Context;
  /** True if the app's HTTP instrumentation, or its own code, has a span around the request. */
  readonly #isInAppSpan: boolean;
  /** An ended span stays, because a background refresh may still need it as a parent. */
  readonly #spans = new Map<SpanKey, Span>();
  readonly #now = startClock();

  constructor(tracer: Tracer, exchange: Exchange | undefined, active = context.active()) {
    this.#tracer = tracer;
    this.#isInAppSpan = trace.getSpan(active) !== undefined;
    this.#outerContext =
      this.#isInAppSpan || !exchange ? active : propagation.extract(active, exchange.headers);
  }

  start(span: KeyedSpanStart): void {
    this.#spans.set(span.key, this.#startSpan(span, { startTime: this.#now() }));
  }

  record(finished: FinishedSpan): void {
    const { key, durationMs, failed, attributes } = finished;
    const endMs = this.#now();
    const span =
      (key && this.#spans.get(key)?.setAttributes(attributes)) ??
      this.#startSpan(finished, { startTime: endMs - durationMs, attributes });
    if (failed) span.setStatus({ code: SpanStatusCode.ERROR });
    span.end(endMs);
  }

  propagate(call: SubgraphCall): void {
    const ofCall = this.#contextOf(call);
    if (call.ignoresHeaders) {
      call.around = (send) => context.with(ofCall, send);
      return;
    }
    // Baggage is the client's data, so only a header rule may forward it to a subgraph.
    propagation.inject(propagation.deleteBaggage(ofCall), call.headers);
    call.around = withoutClientSpan;
  }

  spanContextOf(key: SpanKey): SpanContext | undefined {
    return this.#spans.get(key)?.spanContext();
  }

  #startSpan({ name, kind, parent, link }: SpanStart, options: SpanOptions): Span {
    // Tracing backends count server spans as requests, so one request must not have two.
    const isSecondServerSpan = kind === SpanKind.SERVER && this.#isInAppSpan;
    return this.#tracer.startSpan(
      name,
      {
        ...options,
        links: link && [{ context: link }],
        kind: isSecondServerSpan ? SpanKind.INTERNAL : kind,
      },
      this.#contextOf(parent),
    );
  }

  #contextOf(key: SpanKey | undefined): Context {
    const span = key && this.#spans.get(key);
    return span ? trace.setSpan(this.#outerContext, span) : this.#outerContext;
  }
}
