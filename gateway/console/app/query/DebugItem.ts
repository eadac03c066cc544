/** One entry of `extensions.apolloCacheDebugging.data`. */
export interface DebugItem {
  readonly key: string;
  readonly subgraphName: string;
  readonly kind:
    | { readonly rootFields: readonly string[] }
    | { readonly typename: string; readonly entityKey: object };
  readonly source: 'cache' | 'subgraph';
  readonly invalidationKeys: readonly string[];
  readonly subgraphRequest: { readonly query: string; readonly variables?: object };
  readonly cacheControl: {
    readonly maxAge?: number;
    readonly sMaxAge?: number;
    readonly private?: boolean;
  };
  readonly shouldStore: boolean;
  readonly data: { readonly data: unknown };
  readonly warnings: readonly { readonly code: string; readonly message: string }[];
  readonly larder: {
    readonly tier?: string;
    readonly remainingSeconds?: number;
    readonly stale: boolean;
    readonly fieldsHit: readonly string[];
    readonly fieldsMissed: readonly string[];
    readonly automaticTags: readonly string[];
    readonly missReason?: string;
  };
}

export interface Tag {
  readonly label: string;
  /** The item of the invalidation endpoint that purges it, if there is one. */
  readonly purge: object | undefined;
}

export function declaredTags({ invalidationKeys, subgraphName }: DebugItem): Tag[] {
  return invalidationKeys.map((label) => ({
    label,
    purge: { kind: 'cache_tag', subgraphs: [subgraphName], cache_tag: label },
  }));
}

export function automaticTags({ larder, subgraphName: subgraph }: DebugItem): Tag[] {
  return larder.automaticTags.map((label) => {
    const [, kind, name, key] = /^\*?(\w+):(\w+)(\{.*\})?$/s.exec(label) ?? [];
    if (kind === 'type') return { label, purge: { kind, subgraph, type: name } };
    if (kind === 'root') return { label, purge: { kind: 'root_field', subgraph, field: name } };
    if (kind !== 'entity' || key === undefined) return { label, purge: undefined };
    return { label, purge: { kind, subgraph, type: name, key: JSON.parse(key) as unknown } };
  });
}
