/** What is part of a cache key, beside the caller's pool and the entity or root field. */
export interface ScopeRule {
  readonly isPrivate: boolean;
  /** The headers that the response's `Vary` names, sorted. */
  readonly vary: readonly string[];
  /**
   * True if every caller-dependent header is part of the key too, as it is for any private
   * response.
   */
  readonly keysAllHeaders: boolean;
}

/** A rule for who shares an entry of one subgraph. `SubgraphCaller` turns it into a key prefix. */
export interface Scope extends ScopeRule {
  readonly subgraph: string;
}

/** Each known scope costs every lookup one more key. */
const MAX_SCOPES = 8;
const MAX_MERGED_HEADERS = 64;

/**
 * The scopes that a subgraph's responses have had. Only a response tells its scope, so a lookup
 * tries each of these. Equal scopes are one object.
 */
export class KnownScopes {
  /**
   * Private scopes come first, because they are more specific. The list is replaced, never changed.
   */
  all: readonly Scope[] = [];
  readonly shared: Scope;
  readonly #byName = new Map<string, Scope>();
  /** Past `MAX_SCOPES`, one private and one public scope take every response with a new rule. */
  readonly #merged = new Map<boolean, Scope>();

  constructor(
    private readonly subgraph: string,
    hasForcedTtl: boolean,
  ) {
    this.shared = this.learn({ isPrivate: false, vary: [], keysAllHeaders: false });
    this.learn({ isPrivate: true, vary: [], keysAllHeaders: true });
    if (hasForcedTtl) this.learn({ isPrivate: false, vary: [], keysAllHeaders: true });
  }

  learn({ isPrivate, vary, keysAllHeaders }: ScopeRule): Scope {
    const name = JSON.stringify([isPrivate, vary, keysAllHeaders]);
    const known = this.#byName.get(name);
    if (known) return known;
    if (this.#byName.size >= MAX_SCOPES) return this.#merge(isPrivate, vary);
    const scope = this.#add({ isPrivate, vary, keysAllHeaders });
    this.#byName.set(name, scope);
    return scope;
  }

  /** Keying by more headers than a response named costs hits, and is never wrong. */
  #merge(isPrivate: boolean, names: readonly string[]): Scope {
    const before = this.#merged.get(isPrivate);
    if (before && names.every((name) => before.vary.includes(name))) return before;
    const kept = before && before.vary.length < MAX_MERGED_HEADERS ? before.vary : [];
    const vary = [...new Set([...kept, ...names])].sort();
    this.all = this.all.filter((scope) => scope !== before);
    const scope = this.#add({ isPrivate, vary, keysAllHeaders: true });
    this.#merged.set(isPrivate, scope);
    return scope;
  }

  #add(rule: ScopeRule): Scope {
    const scope = { subgraph: this.subgraph, ...rule };
    this.all = scope.isPrivate ? [scope, ...this.all] : [...this.all, scope];
    return scope;
  }
}
