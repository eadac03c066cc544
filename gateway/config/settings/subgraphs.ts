/** Read it as `byName.get(name) ?? all`. */
export interface PerSubgraph<T> {
  readonly all: T;
  /** Complete: `all` is already merged in. */
  readonly byName: ReadonlyMap<string, T>;
}

export interface SubgraphSettings {
  /** `override_subgraph_url`. Absent for the URL in the supergraph. */
  readonly url?: string;
  /** In the order they apply: those of `all`, then the subgraph's own. */
  readonly headerRules: readonly HeaderRule[];
  readonly includesErrors: boolean;
  readonly timeoutMs: number;
}

/** Header and session names are lower-case. Patterns ignore case and are not anchored. */
export type HeaderRule =
  | {
      readonly kind: 'propagate';
      readonly named: string;
      readonly rename?: string;
      readonly default?: string;
    }
  | { readonly kind: 'propagateMatching'; readonly matching: RegExp }
  | { readonly kind: 'insert'; readonly name: string; readonly value: string }
  | { readonly kind: 'insertFromSession'; readonly name: string; readonly variable: string }
  | { readonly kind: 'insertFromClaim'; readonly name: string; readonly claim: string }
  | { readonly kind: 'insertFromContext'; readonly name: string; readonly key: string }
  | { readonly kind: 'remove'; readonly named: string }
  | { readonly kind: 'removeMatching'; readonly matching: RegExp };
