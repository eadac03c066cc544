import { LRUCache } from 'lru-cache';
import type { CacheSettings, Lookup, Settings, SubgraphCacheSettings } from '../config/Settings.js';
import type { FetchOperation } from '../request/Fetcher.js';
import type { Store } from '../store/Store.js';
import type { SubgraphSchema } from '../supergraph/Supergraph.js';
import { ExpectedScopes } from './entity/ExpectedScopes.js';
import { InFlightCalls } from './entity/InFlightCalls.js';
import { PartDirectory } from './entity/PartDirectory.js';
import { EntityKeys } from './entry/keys.js';
import { readMutationName } from './mutation/mutationName.js';
import { purgeLevelOf } from './mutation/mutationRules.js';
import { type CallerRules, callerRulesOf } from './policy/CallerRules.js';
import { fingerprintOf } from './policy/fingerprint.js';
import { KnownScopes } from './policy/Scope.js';
import { FetchDocument } from './selection/FetchDocument.js';
import type { FetchSelection } from './selection/FetchSelection.js';
import { ListTags } from './tags/ListTags.js';
import { ObjectTypes } from './types/ObjectTypes.js';
import type { TypeNames } from './types/TypeNames.js';

/** What the subgraphs of one supergraph have in common. */
interface Shared {
  readonly selections: LRUCache<string, FetchSelection>;
  readonly names: TypeNames;
}

const MAX_DOCUMENT_CHARACTERS = 100_000;
const MAX_POOLS = 256;

/** What the cache knows and remembers of one subgraph, across requests. */
export class SubgraphCache {
  readonly name: string;
  readonly settings: SubgraphCacheSettings;
  readonly cacheSettings: CacheSettings;
  readonly fingerprint: string;
  readonly callerRules: CallerRules;
  readonly deduplicatesQueries: boolean;
  /** False once a reload has changed the fingerprint: entries of format 1 belong to the earlier one. */
  readsFormat1 = true;
  readonly types: ObjectTypes;
  readonly lists: ListTags;
  readonly entityKeys: EntityKeys;
  readonly scopes: KnownScopes;
  /** The configured `lookups` whose root fields this subgraph has, by field name. */
  readonly rootLookups: ReadonlyMap<string, Lookup>;
  readonly inFlight = new InFlightCalls();
  readonly parts = new PartDirectory();
  readonly expectedScopes = new ExpectedScopes();
  /** The key prefix of public entries, by pool. It is kept so that most requests hash nothing. */
  readonly sharedPrefixes = new LRUCache<string, string>({ max: MAX_POOLS });
  /** Until this time, a refusal of the added keys is not logged again. */
  nextKeysWarningMs = 0;
  readonly #byOperation = new WeakMap<FetchOperation, FetchDocument>();
  /** Plans that fetch the same text share one document, and so the hits assembled for it. */
  readonly #byText = new LRUCache<string, FetchDocument>({
    maxSize: MAX_DOCUMENT_CHARACTERS,
    sizeCalculation: (_, query) => query.length,
  });

  constructor(
    readonly schema: SubgraphSchema,
    readonly store: Store,
    router: Settings,
    private readonly shared: Shared,
  ) {
    const cacheSettings = (this.cacheSettings = router.cache);
    this.name = schema.name;
    this.settings = cacheSettings.subgraphs.get(schema.name) ?? cacheSettings.all;
    this.fingerprint = fingerprintOf(router, schema);
    const calls = router.subgraphs.byName.get(schema.name) ?? router.subgraphs.all;
    this.callerRules = callerRulesOf(router.authentication, this.settings, calls);
    this.deduplicatesQueries = calls.deduplicatesQueries;
    this.types = new ObjectTypes(schema, cacheSettings.keyFields, shared.names);
    this.lists = new ListTags(this.types);
    this.entityKeys = new EntityKeys(schema.keys);
    const isForced = this.settings.forceTtlMs !== undefined;
    this.scopes = new KnownScopes(schema.name, isForced);
    const rootFields = schema.schema.getQueryType()?.getFields() ?? {};
    this.rootLookups = new Map([...cacheSettings.lookups].filter(([field]) => field in rootFields));
  }

  documentOf(operation: FetchOperation): FetchDocument {
    let document = this.#byOperation.get(operation);
    if (!document) {
      const text = operation.isJoined ? `joined ${operation.query}` : operation.query;
      document =
        this.#byText.get(text) ??
        new FetchDocument(operation, this.types, this.shared.selections, (field) =>
          this.#purgesResultOf(field),
        );
      this.#byText.set(text, document);
      this.#byOperation.set(operation, document);
    }
    return document;
  }

  #purgesResultOf(field: string): boolean {
    const name = readMutationName(field, undefined, this.types);
    return purgeLevelOf(field, name, this.cacheSettings.onMutation)[0] !== 'none';
  }
}
