import { SpanKind, SpanStatusCode, TraceFlags, type SpanContext } from '@opentelemetry/api';
import { millisToHrTime } from '@opentelemetry/core';
import type { Resource } from '@opentelemetry/resources';
import { RandomIdGenerator, type ReadableSpan } from '@opentelemetry/sdk-trace';
import type { SubgraphCall } from '../../events/EventMap.js';
import type { SpanQueue } from '../exporters/SpanQueue.js';
import { SCOPE_NAME } from '../scope.js';
import { startClock, type FinishedSpan, type RequestTrace, type SpanKey } from './RequestTrace.js';

export const ids = new RandomIdGenerator();

const SCOPE = { name: SCOPE_NAME };

/**
 * Builds the spans of one sampled request for Larder's own exporter. Children end before their
 * parents, so a span gets its id when it is first referred to, and is built when it ends.
 */
export class OtlpTrace implements RequestTrace {
  readonly startedAtMs = performance.now();
  isStream = false;
  readonly #id: string;
  readonly #outerParent: SpanContext | undefined;
  readonly #queue: SpanQueue;
  readonly #resource: Resource;
  readonly #spanIds = new Map<SpanKey, string>();
  readonly #now = startClock();

  constructor(outerParent: SpanContext | undefined, queue: SpanQueue, resource: Resource) {
    this.#id = outerParent?.traceId ?? ids.generateTraceId();
    this.#outerParent = outerParent;
    this.#queue = queue;
    this.#resource = resource;
  }

  record(span: FinishedSpan): void {
    this.#queue.add(() => this.#build(span));
  }

  propagate(call: SubgraphCall): void {
    call.headers.traceparent = `00-${this.#id}-${this.#spanIdOf(call)}-01`;
  }

  spanContextOf(key: SpanKey): SpanContext {
    return this.#context(this.#spanIdOf(key));
  }

  #spanIdOf(key: SpanKey): string {
    const id = this.#spanIds.get(key) ?? ids.generateSpanId();
    this.#spanIds.set(key, id);
    return id;
  }

  #build({
    name,
    kind,
    key,
    parent,
    link,
    durationMs,
    failed,
    attributes,
  }: FinishedSpan): ReadableSpan {
    const endMs = this.#now();
    const context = this.#context(key ? this.#spanIdOf(key) : ids.generateSpanId());
    const present = Object.entries(attributes).filter(([, value]) => value !== undefined);
    return {
      name,
      kind: kind ?? SpanKind.INTERNAL,
      spanContext: () => context,
      parentSpanContext: parent ? this.#context(this.#spanIdOf(parent)) : this.#outerParent,
      startTime: millisToHrTime(endMs - durationMs),
      endTime: millisToHrTime(endMs),
      duration: millisToHrTime(durationMs),
      status: { code: failed ? SpanStatusCode.ERROR : SpanStatusCode.UNSET },
      attributes: Object.fromEntries(present),
      links: link ? [{ context: link }] : [],
      events: [],
      ended: true,
      resource: this.#resource,
      instrumentationScope: SCOPE,
      droppedAttributesCount: 0,
      droppedEventsCount: 0,
      droppedLinksCount: 0,
    };
  }

  #context(spanId: string): SpanContext {
    return { traceId: this.#id, spanId, traceFlags: TraceFlags.SAMPLED };
  }
}
