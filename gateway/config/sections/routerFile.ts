import type { z } from 'zod';
import { section, unlessDisabled } from '../schema/collections.js';
import { flag } from '../schema/scalars.js';
import { actions } from './actions.js';
import { apiLimits } from './apiLimits.js';
import { authentication, authorization } from './authentication.js';
import { subgraphTls } from './connection.js';
import { coprocessor } from './coprocessor.js';
import { cors } from './cors.js';
import { fileUploads } from './fileUploads.js';
import { hooks } from './hooks.js';
import { limits } from './limits.js';
import { logging } from './logging.js';
import { persistedQueries } from './persistedQueries.js';
import { responseCache } from './responseCache.js';
import { apq, batching, compression, csrf, healthCheck, server, supergraph } from './server.js';
import { serverTls } from './serverTls.js';
import { subgraphSections } from './subgraphs.js';
import { subscription } from './subscription.js';
import { supergraphSource } from './supergraphSource.js';
import { telemetry } from './telemetry.js';

/** The whole of router.yaml, once the keys that only Apollo Router has are taken out. */
export const routerFile = section({
  response_cache: responseCache
    .prefault({})
    .describe('The cache of entities and root fields, and how it is purged.'),
  preview_response_cache: responseCache.optional().describe('The older name of response_cache.'),
  preview_entity_cache: responseCache
    .optional()
    .describe('The entity cache of Apollo Router, which is read as response_cache.'),
  supergraph: supergraph.prefault({}).describe('Where and how GraphQL is served.'),
  server: server.prefault({}).describe('The HTTP server.'),
  tls: section({
    supergraph: serverTls.optional().describe('Serves GraphQL over TLS, with HTTP/2.'),
    subgraph: subgraphTls.prefault({}).describe('Authorities and certificates for subgraphs.'),
  })
    .prefault({})
    .describe('Certificates and keys.'),
  compression: compression.prefault({}).describe('The compression of responses to clients.'),
  supergraph_source: supergraphSource
    .prefault({})
    .describe('How a supergraph is fetched from a URL.'),
  preview_file_uploads: unlessDisabled(fileUploads)
    .optional()
    .describe('File uploads in GraphQL requests. They are off without this block.'),
  homepage: section({
    enabled: flag.prefault(true).describe('Serves a short page that says how to query.'),
  })
    .prefault({})
    .describe('The page that a browser gets at the GraphQL path.'),
  sandbox: section({
    enabled: flag
      .prefault(false)
      .describe('Puts a query editor, which asks for no key, on the page at the GraphQL path.'),
  })
    .prefault({})
    .describe('The query editor that a browser gets at the GraphQL path.'),
  health_check: healthCheck
    .prefault({})
    .describe('The endpoint for liveness and readiness probes.'),
  ...subgraphSections,
  subscription: unlessDisabled(subscription, (key) => key !== 'mode')
    .prefault({})
    .describe('Subscriptions, and the limits that hold for every stream.'),
  progressive_override: section({})
    .optional()
    .describe('Has no keys. Progressive @override is on wherever the supergraph uses it.'),
  cors: cors
    .prefault({})
    .describe('The origins that browsers may call from. None is allowed by default.'),
  csrf: csrf
    .prefault({})
    .describe('Refuses requests that a browser would send without a preflight.'),
  apq: apq.prefault({}).describe('Automatic persisted queries.'),
  persisted_queries: unlessDisabled(persistedQueries)
    .prefault({})
    .describe('Operations that are listed ahead of time in manifests, and the safelist.'),
  forbid_mutations: flag
    .prefault(false)
    .describe('Refuses every mutation, with 400 and MUTATION_FORBIDDEN.'),
  batching: batching.prefault({}).describe('Several operations in one HTTP request.'),
  limits: limits
    .prefault({})
    .describe('The limits on requests and operations that hold for every caller.'),
  authentication: authentication
    .prefault({})
    .describe('How callers are identified: by JWT, by webhook or as the admin.'),
  authorization: authorization
    .prefault({})
    .describe('What callers who are not signed in, or lack a scope, may do.'),
  api_limits: apiLimits
    .prefault({})
    .describe('Limits on depth, size, time and rate, for each role.'),
  telemetry: telemetry.prefault({}).describe('Metrics and traces.'),
  logging: logging.prefault({}).describe('What is logged, and in which format.'),
  console: section({
    enabled: flag
      .prefault(false)
      .describe('Serves /console, behind the shared key of response_cache.subgraph.all.'),
  })
    .prefault({})
    .describe('The web console.'),
  actions: actions.optional().describe('REST handlers that serve fields of the graph.'),
  coprocessor: coprocessor
    .optional()
    .describe(
      'A service that is called at the stages of each request. Whatever a stage can be sent is off by default.',
    ),
  hooks: hooks
    .prefault([])
    .describe('Modules whose hooks run for each request, in the order listed.'),
});

export type RouterFile = z.output<typeof routerFile>;
