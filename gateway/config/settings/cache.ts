import type { JsonObject } from '../../request/json.js';
import type { Template } from '../template.js';

export interface CacheSettings {
  readonly enabled: boolean;
  readonly debug: boolean;
  readonly sendsCacheControl: boolean;
  readonly memoryMaxBytes: number;
  readonly maxEntryBytes: number;
  /** What a subgraph without a block of its own gets. */
  readonly all: SubgraphCacheSettings;
  /** Complete: `all` is already merged in. */
  readonly subgraphs: ReadonlyMap<string, SubgraphCacheSettings>;
  /** For types without `@key`: the first default that a type has, or all the fields listed for it. */
  readonly keyFields: {
    readonly default: readonly string[];
    readonly byType: ReadonlyMap<string, readonly string[]>;
  };
  /** `rules` holds the user's rules only, in the order written. */
  readonly onMutation: { readonly default: MutationPurge; readonly rules: readonly MutationRule[] };
  /** By the name of the `Query` field. */
  readonly lookups: ReadonlyMap<string, Lookup>;
  /** Absent unless enabled. */
  readonly cdn?: { readonly header: string; readonly delimiter: string; readonly maxBytes: number };
  /** Absent unless enabled. */
  readonly cachedDirective?: CachedDirectiveSettings;
}

export interface SubgraphCacheSettings {
  /** False as well when `response_cache.enabled` is. */
  readonly enabled: boolean;
  readonly ttlMs: number;
  readonly maxTtlMs?: number;
  readonly forceTtlMs?: number;
  readonly privateId?: PrivateIdSource;
  /** Lower-case names of headers that join no cache key, beside the built-in ones. */
  readonly ignoreHeaders: readonly string[];
  /** Key fields are added to fetches, so that purges can tell which objects an entry holds. */
  readonly addsKeys: boolean;
  readonly staleWhileRevalidateMs: number;
  readonly staleIfErrorMs: number;
  readonly mode: 'serve' | 'shadow';
  readonly fieldReuse: boolean;
  readonly writeThrough: boolean;
  /** Absent when `invalidation` is not enabled for it. */
  readonly sharedKey?: string;
  readonly redis?: RedisSettings;
}

export interface PrivateIdSource {
  /** `identity` is the plain string: a claim, else a session variable, else a hook's value. */
  readonly from: 'header' | 'cookie' | 'claim' | 'session' | 'context' | 'identity';
  /** Lower-case for a header or a session variable. */
  readonly name: string;
}

export interface RedisSettings {
  readonly topology: 'single' | 'cluster' | 'sentinel';
  /** The server, the cluster's seed nodes or the sentinels. */
  readonly nodes: readonly { readonly host: string; readonly port: number }[];
  readonly database: number;
  readonly username?: string;
  readonly password?: string;
  readonly sentinel?: {
    readonly name: string;
    readonly username?: string;
    readonly password?: string;
  };
  /** PEM text. Present, perhaps empty, for every `rediss` scheme. */
  readonly tls?: { readonly ca?: string; readonly cert?: string; readonly key?: string };
  readonly namespace?: string;
  readonly poolSize: number;
  readonly requiredToStart: boolean;
  /** Keep the entries of a node that restarted or took over, though it may have lost a purge. */
  readonly keepsEntriesAfterFailover: boolean;
  readonly metricsIntervalMs: number;
  readonly fetchTimeoutMs: number;
  readonly insertTimeoutMs: number;
  readonly invalidateTimeoutMs: number;
  readonly maintenanceTimeoutMs: number;
}

export type PurgeItem = { readonly soft?: boolean } & (
  | {
      readonly kind: 'cache_tag';
      readonly cache_tag: string;
      readonly subgraphs?: readonly string[];
    }
  | { readonly kind: 'type'; readonly type: string; readonly subgraph?: string }
  | { readonly kind: 'subgraph'; readonly subgraph: string }
  | {
      readonly kind: 'entity';
      readonly type: string;
      readonly key: JsonObject;
      readonly subgraph?: string;
    }
  | { readonly kind: 'root_field'; readonly field: string; readonly subgraph?: string }
  | { readonly kind: 'all' }
);

export type MutationPurge = 'none' | 'entity' | 'list' | 'type';

export interface MutationRule {
  /** A mutation field's name, in which `*` stands for any text. */
  readonly pattern: string;
  /** Absent when the rule only lists items. */
  readonly purge?: MutationPurge;
  /** Their `cache_tag` and the strings in their `key` are templates over `$args`. */
  readonly invalidate: readonly PurgeItem[];
}

export interface Lookup {
  readonly type: string;
  /** By key field. */
  readonly key: ReadonlyMap<string, Template>;
}

export interface CachedDirectiveSettings {
  readonly defaultTtlMs: number;
  readonly maxTtlMs: number;
  readonly maxEntryBytes: number;
  readonly writeRate: { readonly bytesPerSecond: number; readonly capacityBytes: number };
}
