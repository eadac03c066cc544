import type { JsonObject } from '../request/json.js';

/** One item of a purge, as the invalidation endpoint and `on_mutation` take it. */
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
