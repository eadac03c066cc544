import { context } from '@opentelemetry/api';
import { suppressTracing } from '@opentelemetry/core';

/**
 * Sends a call that already has its span and its trace headers. An app's instrumentation of undici
 * would append a second `traceparent`, and a subgraph that receives two discards both.
 */
export function withoutClientSpan<T>(send: () => T): T {
  return context.with(suppressTracing(context.active()), send);
}
