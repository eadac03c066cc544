import { listOf, section } from '../schema/collections.js';
import { address, headerName, urlPath } from '../schema/network.js';
import { flag, oneOf, textMatching, wholeNumber } from '../schema/scalars.js';

const graphqlPath = textMatching(
  /^\/(?:[^\s?#*{}]|\{\w+\}(?=\/|$))*(?:\*|\{\*\w+\})?$/,
  'a path that starts with "/", in which a segment may be a {parameter} and the end a *',
);
import { delay, size } from '../schema/quantities.js';

export const supergraph = section({
  listen: address.prefault('127.0.0.1:4000').describe('The address that GraphQL is served on.'),
  path: graphqlPath
    .optional()
    .describe('The path that GraphQL is served at. The default is /, /graphql and /v1/graphql.'),
  introspection: flag.prefault(false).describe('Answers introspection queries.'),
  redact_query_validation_errors: flag
    .prefault(false)
    .describe(
      'Answers an invalid operation with only "invalid query" and the code UNKNOWN_ERROR, which tell nothing of the schema.',
    ),
  defer_support: flag.prefault(true).describe('Accepts operations with @defer.'),
});

export const healthCheck = section({
  enabled: flag.prefault(true).describe('Serves the health check.'),
  listen: address.prefault('127.0.0.1:8088').describe('The address of the health check.'),
  path: urlPath.prefault('/health').describe('The path of the health check.'),
}).transform(({ enabled, ...where }) => (enabled ? where : undefined));

export const csrf = section({
  unsafe_disabled: flag
    .prefault(false)
    .describe('Turns the protection against request forgery off.'),
  required_headers: listOf(headerName)
    .prefault(['x-apollo-operation-name', 'apollo-require-preflight'])
    .describe('Any one of these headers marks a request as no forgery.'),
}).transform(({ unsafe_disabled, required_headers }) => ({
  enabled: !unsafe_disabled,
  requiredHeaders: required_headers,
}));

export const apq = section({
  enabled: flag.prefault(true).describe('Accepts automatic persisted queries.'),
  router: section({
    cache: section({
      in_memory: section({
        limit: wholeNumber(1, 10_000_000)
          .prefault(10_000)
          .describe('How many persisted queries are kept.'),
      })
        .prefault({})
        .describe('The persisted queries in the memory of each instance.'),
    })
      .prefault({})
      .describe('The cache of persisted queries.'),
  })
    .prefault({})
    .describe('How the gateway keeps persisted queries.'),
}).transform(({ enabled, router }) => ({
  enabled,
  maxEntries: router.cache.in_memory.limit,
}));

export const batching = section({
  enabled: flag.prefault(false).describe('Accepts a JSON array of operations.'),
  mode: oneOf('batch_http_link')
    .prefault('batch_http_link')
    .describe('The format of a batch, of which there is only one.'),
  maximum_size: wholeNumber(1)
    .optional()
    .describe('The most operations that a batch may have. The default is 1000.'),
}).transform(({ enabled, maximum_size }) => ({
  enabled,
  maxSize: maximum_size,
}));

export const server = section({
  http: section({
    header_read_timeout: delay
      .prefault('10s')
      .describe('How long the headers of a request may take to arrive.'),
    tls_handshake_timeout: delay.prefault('10s').describe('How long a TLS handshake may take.'),
  })
    .prefault({})
    .describe('The time-outs of connections from clients.'),
}).transform(({ http }) => ({
  headerTimeoutMs: http.header_read_timeout,
  handshakeTimeoutMs: http.tls_handshake_timeout,
}));

export const compression = section({
  enabled: flag.prefault(true).describe('Compresses responses with gzip or Brotli.'),
  min_size: size.prefault('1KB').describe('A smaller response is sent as it is.'),
}).transform(({ enabled, min_size }) => (enabled ? { minBytes: min_size } : undefined));
