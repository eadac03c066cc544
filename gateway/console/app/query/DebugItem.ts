import { parseExactJson } from '../../../request/exactJson.js';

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
    readonly pool: string;
    readonly keyHeaders: readonly string[];
    readonly tier?: string;
    readonly remainingSeconds?: number;
    readonly stale: boolean;
    readonly fieldsHit: readonly string[];
    readonly fieldsMissed: readonly string[];
    readonly automaticTags: readonly string[];
    readonly missReason?: string;
  };
}

/** One item of `extensions.apolloCacheDebugging.larder.mutations`. */
export interface DebugMutation {
  readonly field: string;
  readonly subgraphName: string;
  readonly level: string;
  readonly levelSetBy: string;
  readonly purged: readonly {
    readonly kind: string;
    readonly rule: string;
    readonly [field: string]: unknown;
  }[];
  readonly warnings: DebugItem['warnings'];
}

export interface Tag {
  readonly label: string;
  readonly isDeclared: boolean;
  /** The item of the invalidation endpoint that purges it. */
  readonly purge: object;
}

/** Declared tags first. Those that only a mutation can purge, such as `list:Post`, are left out. */
export function tagsOf({ invalidationKeys, larder, subgraphName }: DebugItem): Tag[] {
  const names = [...invalidationKeys.map((tag) => `tag:${tag}`), ...larder.automaticTags];
  return names.flatMap((name) => {
    const purge = purgeItem(name, subgraphName);
    const label = name.replace(/^tag:/, '');
    return purge ? { label, isDeclared: label !== name, purge } : [];
  });
}

function purgeItem(name: string, subgraph: string): object | undefined {
  const [, kind, rest = ''] = /^(\w+):(.*)$/s.exec(name) ?? [];
  if (kind === 'tag') return { kind: 'cache_tag', subgraphs: [subgraph], cache_tag: rest };
  if (kind === 'type') return { kind, subgraph, type: rest };
  if (kind === 'root') return { kind: 'root_field', subgraph, field: rest };
  if (kind !== 'entity') return undefined;
  const brace = rest.indexOf('{');
  return {
    kind,
    subgraph,
    type: rest.slice(0, brace),
    key: parseExactJson(rest.slice(brace)),
  };
}
