import type { ApolloServerPlugin } from '@apollo/server';
import { context, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';

/**
 * Gives each request a span beneath the gateway's call, which the `traceparent` header names.
 * Until an SDK has started, the API's tracer does nothing.
 */
export function tracingPlugin(subgraph: string): ApolloServerPlugin {
  const tracer = trace.getTracer('subgraphs');
  return {
    requestDidStart({ request }) {
      const headers = Object.fromEntries(request.http?.headers ?? []);
      const span = tracer.startSpan(
        `subgraph ${subgraph}`,
        { kind: SpanKind.SERVER },
        propagation.extract(context.active(), headers),
      );
      return Promise.resolve({
        willSendResponse({ operation, errors }) {
          span.setAttributes({ 'graphql.operation.type': operation?.operation });
          if (errors) span.setStatus({ code: SpanStatusCode.ERROR });
          span.end();
          return Promise.resolve();
        },
      });
    },
  };
}
