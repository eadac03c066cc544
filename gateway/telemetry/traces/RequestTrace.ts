import type { Attributes, SpanContext, SpanKind } from '@opentelemetry/api';
import type { SubgraphCall } from '../../events/EventMap.js';
import type { Exchange, RequestContext } from '../../request/RequestContext.js';

/** A span is identified by the object whose work it measures, since events carry those objects. */
export type SpanKey = Exchange | RequestContext | SubgraphCall;

export interface SpanStart {
  readonly name: string;
  readonly kind?: SpanKind;
  /** Present if other spans, or a subgraph, refer to this span as their parent. */
  readonly key?: SpanKey;
  /** Absent for the outermost span of the request. */
  readonly parent?: SpanKey | undefined;
  /** A related span in another trace. */
  readonly link?: SpanContext | undefined;
}

export type KeyedSpanStart = SpanStart & { readonly key: SpanKey };

export interface FinishedSpan extends SpanStart {
  /** The span ends now. */
  readonly durationMs: number;
  readonly failed?: boolean;
  readonly attributes: Attributes;
}

/**
 * The spans of one request, or of one run of a stream, on their way to Larder's own exporter or to an
 * app's SDK.
 */
export interface RequestTrace {
  /** The value of `performance.now()` when the trace began. */
  readonly startedAtMs: number;
  /** True once the request has become a stream, at which its outermost span has ended. */
  isStream: boolean;
  /** Announces a span that will have children. `record` follows with the same key when it ends. */
  start?(span: KeyedSpanStart): void;
  record(span: FinishedSpan): void;
  /** Adds the headers that make the call's span the parent of the subgraph's. */
  propagate(call: SubgraphCall): void;
  /** Returns what a span of another trace needs to link to this one. */
  spanContextOf(key: SpanKey): SpanContext | undefined;
}

/** A request keeps the trace that it started with, even if a reload changes the exporter. */
export type RequestTraces = WeakMap<Exchange, RequestTrace>;

/** Returns a clock in epoch milliseconds that is finer than `Date.now`, and starts in step with it. */
export function startClock(): () => number {
  const offsetMs = Date.now() - performance.now();
  return () => offsetMs + performance.now();
}
