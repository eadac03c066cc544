import type { Access } from '../access/Access.js';
import { openAccess } from '../access/openAccess.js';
import { ResponseCache } from '../cache/ResponseCache.js';
import { ConfigError } from '../config/ConfigError.js';
import { isHttpUrl } from '../config/schema/network.js';
import type { Settings } from '../config/settings/Settings.js';
import type { Events } from '../events/Events.js';
import type { Log } from '../events/Log.js';
import type { Route } from '../http/Route.js';
import { invalidationRoutes } from '../invalidation/invalidationRoutes.js';
import { Pipeline } from '../core/Pipeline.js';
import { GraphqlEndpoint } from '../transport/graphql/GraphqlEndpoint.js';
import { PersistedQueries } from '../transport/graphql/PersistedQueries.js';
import { InFlight } from '../transport/InFlight.js';
import type { Site } from '../transport/Site.js';
import { openStores } from '../store/openStores.js';
import type { Stores } from '../store/Stores.js';
import { HttpSubgraph } from '../subgraph/HttpSubgraph.js';
import type { Subgraph } from '../subgraph/Subgraph.js';
import type { SubgraphSchema, Supergraph } from '../supergraph/Supergraph.js';
import { openTelemetry } from '../telemetry/openTelemetry.js';

/** Everything that is built from one configuration and one supergraph. */
export interface Generation extends Site {
  readonly stores: Stores;
  readonly cache: ResponseCache;
  readonly access: Access;
  readonly actions: Subgraph | undefined;
  readonly persistedQueries: PersistedQueries;
  /** Never rejects. What the next generation took over stays open. */
  close(): Promise<void>;
}

export interface GenerationOptions {
  readonly settings: Settings;
  readonly supergraph: Supergraph;
  readonly events: Events;
  readonly log: Log;
  /** The one that a reload replaces. It goes on serving, and is closed by its owner. */
  readonly previous: Generation | undefined;
}

interface Part {
  close(): unknown;
}

/** @throws ConfigError, and then leaves nothing open. */
export async function openGeneration(options: GenerationOptions): Promise<Generation> {
  // A closure that held `options` would keep every earlier generation alive through `previous`.
  const { log } = options;
  const parts: Part[] = [];
  const own = <T extends Part>(part: T): T => {
    parts.push(part);
    return part;
  };
  // Last in, first out: a job that is still running needs the stores for its purge.
  const close = async (): Promise<void> => {
    for (const part of parts.splice(0).reverse()) {
      try {
        await part.close();
      } catch (error) {
        log.warn('startup', { message: `Closing failed: ${String(error)}` });
      }
    }
  };
  try {
    return { ...(await wire(options, own)), close };
  } catch (error) {
    await close();
    throw error;
  }
}

async function wire(
  { previous, ...shared }: GenerationOptions,
  own: <T extends Part>(part: T) => T,
): Promise<Omit<Generation, 'close'>> {
  const { settings, supergraph, events, log } = shared;
  const stores = own(openStores(settings.cache, { events, log, previous: previous?.stores }));
  await stores.ready;
  const telemetry = own(await openTelemetry({ settings, events, log, stores }));
  const cache = own(new ResponseCache({ ...shared, stores, previous: previous?.cache }));
  await cache.ready;
  const access = own(await openAccess({ ...shared, previous: previous?.access }));

  const subgraphs = new Map<string, Subgraph>();
  let actions: Subgraph | undefined;
  if (settings.actions) {
    const { openActions } = await import('../actions/openActions.js');
    actions = own(await openActions({ ...shared, cache, previous: previous?.actions }));
    subgraphs.set('actions', actions);
  }
  for (const schema of supergraph.subgraphs.values()) {
    if (!subgraphs.has(schema.name)) subgraphs.set(schema.name, own(reach(schema, shared)));
  }

  const pipeline = own(new Pipeline({ ...shared, subgraphs, cache, stores, access }));
  const persistedQueries = new PersistedQueries(settings.apq, previous?.persistedQueries);
  const inFlight = new InFlight();
  const routes: Route[] = [
    ...new GraphqlEndpoint({ settings, access, pipeline, persistedQueries, inFlight, log }).routes,
    ...invalidationRoutes({ settings, supergraph, cache }),
    ...pipeline.routes,
    ...access.routes,
    ...telemetry.routes,
  ];
  if (settings.console.enabled) {
    const { openConsole } = await import('../console/openConsole.js');
    routes.push(...own(openConsole({ ...shared, cache, stores })).routes);
  }
  return { settings, routes, inFlight, stores, cache, access, actions, persistedQueries };
}

function reach(
  { name, url: routingUrl }: SubgraphSchema,
  { settings, events }: { settings: Settings; events: Events },
): Subgraph {
  const own = settings.subgraphs.byName.get(name) ?? settings.subgraphs.all;
  const url = own.url ?? routingUrl;
  if (!isHttpUrl(url)) {
    const remedy = name === 'actions' ? 'configure "actions"' : `set override_subgraph_url.${name}`;
    throw new ConfigError(
      `The subgraph "${name}" has no http:// or https:// URL in the supergraph: ${remedy}.`,
    );
  }
  return new HttpSubgraph({
    name,
    url: new URL(url),
    settings: own,
    maxResponseBytes: settings.limits.maxSubgraphResponseBytes,
    events,
  });
}
