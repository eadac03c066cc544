import type { z } from 'zod';
import { section } from '../schema/collections.js';
import { anyText, flag } from '../schema/scalars.js';
import { actions } from './actions.js';
import { apiLimits } from './apiLimits.js';
import { authentication, authorization } from './authentication.js';
import { cors } from './cors.js';
import { hooks } from './hooks.js';
import { limits } from './limits.js';
import { logging } from './logging.js';
import { responseCache } from './responseCache.js';
import { apq, batching, csrf, healthCheck, supergraph } from './server.js';
import { subgraphSections } from './subgraphs.js';
import { telemetry } from './telemetry.js';

/** The whole of router.yaml, once the keys that only Apollo Router has are taken out. */
export const routerFile = section({
  response_cache: responseCache.prefault({}),
  preview_response_cache: responseCache.optional(),
  supergraph: supergraph.prefault({}),
  homepage: section({ enabled: flag.prefault(true), graph_ref: anyText.optional() }).prefault({}),
  health_check: healthCheck.prefault({}),
  ...subgraphSections,
  cors: cors.prefault({}),
  csrf: csrf.prefault({}),
  apq: apq.prefault({}),
  batching: batching.prefault({}),
  limits: limits.prefault({}),
  authentication: authentication.prefault({}),
  authorization: authorization.prefault({}),
  api_limits: apiLimits.prefault({}),
  telemetry: telemetry.prefault({}),
  logging: logging.prefault({}),
  console: section({ enabled: flag.prefault(false) }).prefault({}),
  actions: actions.optional(),
  hooks: hooks.prefault([]),
});

export type RouterFile = z.output<typeof routerFile>;
