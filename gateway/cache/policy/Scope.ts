export const EVERY_CALLER_HEADER = 'every caller header';

/** The request headers whose values join an entry's key. */
export type Vary = readonly string[] | typeof EVERY_CALLER_HEADER;

/** A rule for who shares an entry. An `Audience` applies it to one caller. */
export interface Scope {
  readonly subgraph: string;
  readonly isPrivate: boolean;
  readonly vary: Vary;
}

/** Each known scope costs every lookup one more key. */
const MAX_SCOPES = 8;

/**
 * The scopes that a subgraph's responses have had. Only a response tells its scope, so a lookup
 * tries each of these. Equal scopes are one object.
 */
export class KnownScopes {
  /** Private ones first: they are the more specific answer. Replaced, never changed. */
  all: readonly Scope[] = [];
  readonly shared: Scope;
  readonly #byName = new Map<string, Scope>();

  constructor(
    private readonly subgraph: string,
    expected: readonly Vary[],
  ) {
    this.shared = this.learn(false, []);
    for (const vary of expected) {
      this.learn(false, vary);
      this.learn(true, vary);
    }
  }

  learn(isPrivate: boolean, vary: Vary): Scope {
    const name = JSON.stringify([isPrivate, vary]);
    const known = this.#byName.get(name);
    if (known) return known;
    if (this.all.length >= MAX_SCOPES && vary !== EVERY_CALLER_HEADER) {
      return this.learn(isPrivate, EVERY_CALLER_HEADER);
    }
    const scope = { subgraph: this.subgraph, isPrivate, vary };
    this.#byName.set(name, scope);
    this.all = isPrivate ? [scope, ...this.all] : [...this.all, scope];
    return scope;
  }
}
