import { LRUCache } from 'lru-cache';
import type { PurgeItem } from '../config/PurgeItem.js';
import type { CacheSettings, Settings } from '../config/Settings.js';
import type { Events } from '../events/Events.js';
import type { Log } from '../events/Log.js';
import { describeRedis } from '../redis/describeRedis.js';
import type { Json } from '../request/json.js';
import type { RequestContext } from '../request/RequestContext.js';
import type { Stores } from '../store/Stores.js';
import type { FieldSet, Supergraph } from '../supergraph/Supergraph.js';
import { Debugger } from './debug/Debugger.js';
import { QueryDeduplicator } from './entity/QueryDeduplicator.js';
import type { CacheServices } from './entity/SubgraphFetch.js';
import { type MutationCall, MutationPurges } from './mutation/MutationPurges.js';
import { digestOfSettings } from './policy/fingerprint.js';
import { type CallerOptions, SubgraphCallers } from './policy/SubgraphCaller.js';
import { type PurgeCause, Purger } from './purge/Purger.js';
import { UnknownNames } from './purge/UnknownNames.js';
import type { Reloadable, Reloads } from './Reloads.js';
import { RequestCache, type RequestCacheOptions } from './RequestCache.js';
import type { FetchSelection } from './selection/FetchSelection.js';
import { SubgraphCache } from './SubgraphCache.js';
import { TypeIndex } from './types/TypeIndex.js';
import { TypeNames } from './types/TypeNames.js';

export interface CacheOptions {
  readonly settings: Settings;
  readonly supergraph: Supergraph;
  readonly stores: Stores;
  readonly events: Events;
  readonly log: Log;
  readonly reloads: Reloads;
}

/** Bounds the memory for `FetchSelection`s, because each new value of a variable makes one. */
const SELECTIONS = { minBytes: 4_000_000, maxBytes: 20_000_000, shareOfMemory: 1 / 16 };

/** The cache of one supergraph under one configuration. It knows neither HTTP nor query plans. */
export class EntityCache implements Reloadable {
  readonly placements = new Map<string, string>();
  readonly #reloads: Reloads;
  readonly #settings: CacheSettings;
  readonly #supergraph: Supergraph;
  readonly #subgraphs = new Map<string, SubgraphCache>();
  readonly #types: TypeIndex;
  readonly #services: CacheServices;

  constructor({ settings: router, supergraph, stores, events, log, reloads }: CacheOptions) {
    const settings = router.cache;
    const share = Math.floor(settings.memoryMaxBytes * SELECTIONS.shareOfMemory);
    const maxSize = Math.min(Math.max(share, SELECTIONS.minBytes), SELECTIONS.maxBytes);
    const selections = new LRUCache<string, FetchSelection>({ maxSize });
    const names = new TypeNames(supergraph);
    for (const [name, schema] of supergraph.subgraphs) {
      const subgraph = new SubgraphCache(schema, stores.of(name), router, { selections, names });
      subgraph.readsFormat1 = reloads.hasOnlyHad(name, subgraph.fingerprint);
      if (subgraph.settings.enabled) this.placements.set(name, placementOf(subgraph));
      this.#subgraphs.set(name, subgraph);
    }
    this.#settings = settings;
    this.#supergraph = supergraph;
    this.#types = new TypeIndex(supergraph.schema, [...this.#subgraphs.values()]);
    const types = this.#types;
    const unknownNames = new UnknownNames(supergraph, log);
    const purger = new Purger({ settings, stores, types, unknownNames, events, log });
    this.#reloads = reloads;
    const afterMutation = (): Promise<void> => reloads.afterMutation(this);
    this.#services = {
      purger,
      types,
      events,
      log,
      sendsLabels: settings.cdn !== undefined,
      afterMutation,
      deduplicator: new QueryDeduplicator(stores.distinct, reloads),
    };
  }

  /** Call it before the cache serves. Resolves once entries that a reload must not revive are gone. */
  admit(): Promise<void> {
    return this.#reloads.admit(this);
  }

  close(): void {
    this.#reloads.release(this);
  }

  callersOf(caller: CallerOptions): SubgraphCallers {
    return new SubgraphCallers(this.#subgraphs, caller);
  }

  /** Returns the cache as one request uses it. `callers` must come from the same context. */
  open(
    context: RequestContext,
    callers: SubgraphCallers,
    options: RequestCacheOptions,
  ): RequestCache {
    const debug =
      (options.debugs ?? this.debugs(context))
        ? new Debugger(this.#supergraph.apiSchema, options.maySelect)
        : undefined;
    return new RequestCache(context, callers, this.#services, options, debug);
  }

  debugs({ exchange }: RequestContext): boolean {
    return this.#settings.debug && exchange.headers['apollo-cache-debugging'] === 'true';
  }

  /**
   * Resolves to the number of live entries reached. Rejects with a `RequestError` for an entity
   * without a key, before anything is purged, or with a `StoreUnavailable`.
   */
  purge(items: readonly PurgeItem[], cause: PurgeCause): Promise<number> {
    this.#reloads.changeCount++;
    return this.#services.purger.purge(items, cause);
  }

  /**
   * Purges on behalf of `Reloads`. It never fails, because the store retries what it cannot
   * confirm.
   */
  purgeEventually(items: readonly PurgeItem[]): Promise<void> {
    return this.#services.purger.purgeEventually(items, { origin: 'reload' });
  }

  /**
   * Purges after a mutation that ran outside any request, such as an asynchronous action. The
   * call's value must use the schema's field names.
   */
  async purgeMutation(call: MutationCall & { readonly subgraph: string }): Promise<void> {
    const subgraph = this.#subgraphs.get(call.subgraph);
    await this.#services.afterMutation();
    if (!subgraph || !this.#settings.enabled) return;
    const purges = new MutationPurges(call, subgraph, this.#types).all.map(({ purge }) => purge);
    await this.#services.purger.purgeEventually(purges, { origin: 'mutation' });
  }

  /** Carries out the `extensions.invalidation` of a subscription's event. */
  applyInvalidation(
    subgraph: string,
    invalidation: Json,
    context: RequestContext,
  ): Promise<unknown> {
    return this.#services.purger.applyInvalidation(subgraph, invalidation, context);
  }

  /** Returns every set of fields by which some subgraph identifies an object of the type. */
  keysOf(type: string): readonly FieldSet[] {
    return this.#types.keysOf(type);
  }
}

/**
 * Returns a digest of the stores that hold a subgraph's data and of the keys that it is tagged by.
 */
function placementOf({ settings, cacheSettings }: SubgraphCache): string {
  const storeOf = ({ redis }: SubgraphCache['settings']): string =>
    redis ? describeRedis(redis) : 'memory';
  // Whole responses hold the subgraph's data too, and are kept in the store of `all`.
  const holders = cacheSettings.cachedDirective ? [settings, cacheSettings.all] : [settings];
  return digestOfSettings([[...new Set(holders.map(storeOf))], cacheSettings.keyFields]);
}
