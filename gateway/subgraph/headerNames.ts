/** RFC 9110, section 7.6.1, and those that frame a body: only the HTTP client may set them. */
const TRANSPORT =
  /^(connection|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade|expect|accept-encoding|content-(length|encoding))$/;

/** True of the client's request, and untrue of a fetch made for it. */
const OF_THE_MESSAGE = /^(host|accept|content-.*|if-.*|range)$/;

/** New on every request, and no part of what is asked. */
const TRACING =
  /^(x-request-id|x-correlation-id|traceparent|tracestate|b3|x-b3-.*|uber-trace-id|sentry-trace|x-amzn-trace-id|x-cloud-trace-context|x-datadog-(trace-id|parent-id|sampling-priority|tags))$/;

export const ADMIN_SECRET = 'x-hasura-admin-secret';

export function mayBeInserted(name: string): boolean {
  return !TRANSPORT.test(name);
}

export function mayBePropagated(name: string): boolean {
  return !TRANSPORT.test(name) && !OF_THE_MESSAGE.test(name);
}

export function isTracing(name: string): boolean {
  return TRACING.test(name);
}
