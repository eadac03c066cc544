import {
  SpanKind,
  SpanStatusCode,
  TraceFlags,
  type Attributes,
  type SpanContext,
} from '@opentelemetry/api';
import { millisToHrTime } from '@opentelemetry/core';
import type { Resource } from '@opentelemetry/resources';
import { RandomIdGenerator, type ReadableSpan } from '@opentelemetry/sdk-trace';
import type { SpanQueue } from '../exporters/SpanQueue.js';

export const ids = new RandomIdGenerator();

const SCOPE = { name: 'larder' };

/** A span that has just ended. */
export interface Span {
  readonly name: string;
  readonly kind?: SpanKind;
  /** The part of the request that it stands for, if other spans or a subgraph refer to it. */
  readonly of?: object;
  /** The part that contains it. Absent for the request's own span. */
  readonly within?: object | undefined;
  readonly durationMs: number;
  readonly failed?: boolean;
  readonly attributes: Attributes;
}

/**
 * The spans of one sampled request. Events come when their work ends, children before parents, so
 * each part gets its id when it is first mentioned and its span later.
 */
export class Trace {
  readonly id: string;
  readonly #remoteParent: SpanContext | undefined;
  readonly #queue: SpanQueue;
  readonly #resource: Resource;
  readonly #spanIds = new Map<object, string>();
  /** The monotonic clock is finer, but over days it drifts from the wall's. */
  readonly #clockOffsetMs = Date.now() - performance.now();

  constructor(remoteParent: SpanContext | undefined, queue: SpanQueue, resource: Resource) {
    this.id = remoteParent?.traceId ?? ids.generateTraceId();
    this.#remoteParent = remoteParent && { ...remoteParent, isRemote: true };
    this.#queue = queue;
    this.#resource = resource;
  }

  spanIdOf(part: object): string {
    const id = this.#spanIds.get(part) ?? ids.generateSpanId();
    this.#spanIds.set(part, id);
    return id;
  }

  record(span: Span): void {
    this.#queue.add(() => this.#build(span));
  }

  #build({ name, kind, of, within, durationMs, failed, attributes }: Span): ReadableSpan {
    const endMs = this.#clockOffsetMs + performance.now();
    const context = this.#context(of ? this.spanIdOf(of) : ids.generateSpanId());
    const present = Object.entries(attributes).filter(([, value]) => value !== undefined);
    return {
      name,
      kind: kind ?? SpanKind.INTERNAL,
      spanContext: () => context,
      parentSpanContext: within ? this.#context(this.spanIdOf(within)) : this.#remoteParent,
      startTime: millisToHrTime(endMs - durationMs),
      endTime: millisToHrTime(endMs),
      duration: millisToHrTime(durationMs),
      status: { code: failed ? SpanStatusCode.ERROR : SpanStatusCode.UNSET },
      attributes: Object.fromEntries(present),
      links: [],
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
    return { traceId: this.id, spanId, traceFlags: TraceFlags.SAMPLED };
  }
}
