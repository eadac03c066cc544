/** Only the HTTP client may set hop-by-hop headers (RFC 9110, section 7.6.1) and body framing. */
const TRANSPORT =
  /^(connection|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade|http2-settings|expect|accept-encoding|content-(length|encoding))$/;

/** These headers describe the client's own request, and would be wrong on a subgraph request. */
const DESCRIBES_CLIENT_REQUEST = /^(host|accept|content-.*|if-.*|range|sec-websocket-.*)$/;

/** Request and trace ids differ on every request, and do not affect the response. */
const TRACING =
  /^(x-request-id|x-correlation-id|traceparent|tracestate|b3|x-b3-.*|uber-trace-id|sentry-trace|x-amzn-trace-id|x-cloud-trace-context|x-datadog-.*)$/;

/**
 * These headers describe the client's software or its network path. `origin`, `x-forwarded-host`
 * and a CDN's country headers are not among them, because they can choose a tenant or a price.
 */
const INCIDENTAL = [
  /^(baggage|request-id|request-context|newrelic|x-ot-span-context|grpc-trace-bin|x-request-start)$/,
  /^(user-agent|referer|sec-.*|priority|pragma|upgrade-insecure-requests|apollo-cache-debugging)$/,
  /^(forwarded|via|cdn-loop|x-forwarded-for|x-real-ip|true-client-ip)$/,
  /^x-envoy-(external-address|expected-rq-timeout-ms|attempt-count)$/,
  /^(cf-ray|cf-connecting-ip|cf-visitor|x-amz-cf-id|x-azure-ref|x-vercel-id|x-varnish|x-timer)$/,
  /^(fastly-client-ip|fly-request-id|fly-client-ip|x-akamai-request-id|akamai-grn)$/,
];
const TRACING_OR_INCIDENTAL = new RegExp(
  [TRACING, ...INCIDENTAL].map(({ source }) => source).join('|'),
);

/** Larder decides these headers of a client's response, from its body, its caching and the CORS rules. */
const OWN_RESPONSE = /^(content-type|cache-control|etag|vary|access-control-.*|x-request-id)$/;

/** These headers describe a subgraph's own reply or server, or tell a cache how long to keep that reply. */
const DESCRIBES_SUBGRAPH_REPLY =
  /^(content-.*|date|age|expires|last-modified|pragma|.*-cache-control|surrogate-control|x-accel-.*|alt-svc|http2-settings)$/;

export const ADMIN_SECRET = 'x-hasura-admin-secret';
export const REQUEST_ID = 'x-request-id';

export function mayBeInserted(name: string): boolean {
  return !TRANSPORT.test(name);
}

/** Whether a hook may set it on a client's response. The transport frames that itself. */
export function mayBeSent(name: string): boolean {
  return mayBeInserted(name) && name !== 'content-type' && name !== REQUEST_ID;
}

export function mayBePropagated(name: string): boolean {
  return !TRANSPORT.test(name) && !DESCRIBES_CLIENT_REQUEST.test(name);
}

export function isOwnResponseHeader(name: string): boolean {
  return TRANSPORT.test(name) || OWN_RESPONSE.test(name);
}

export function mayMatchResponsePattern(name: string): boolean {
  return !isOwnResponseHeader(name) && !DESCRIBES_SUBGRAPH_REPLY.test(name);
}

/** True if a message's `Connection` header names this one (RFC 9110, section 7.6.1). */
export function isListedAsHopByHop(connection: string | undefined, name: string): boolean {
  if (connection === undefined || connection === 'keep-alive') return false;
  return connection.split(',').some((listed) => listed.trim().toLowerCase() === name);
}

export function isTracing(name: string): boolean {
  return TRACING.test(name);
}

/**
 * True if the header does not affect responses, so it is in no cache key unless `Vary` names it.
 */
export function isIncidental(name: string): boolean {
  return TRACING_OR_INCIDENTAL.test(name);
}
