import type { LookupFacts } from '../events/EventMap.js';
import type { Residence } from '../store/Store.js';
import { storedValueOf } from './entry/StoredValue.js';
import type { EntryResult, FetchedEntry, SubgraphCall } from './entity/EntryResult.js';
import type { StoredSource } from './entity/lookup.js';
import type { Audience } from './policy/Audience.js';
import { producedAtMs } from './policy/judgeResponse.js';
import type { Scope, Variance } from './policy/Scope.js';

export interface PartsOptions {
  /** For a response that may be remembered: which entries made it. */
  readonly tracesEntries?: boolean | undefined;
  /** For a response that is stored whole, here or by a CDN. */
  readonly collectsTags?: boolean | undefined;
}

/** What the entries and replies that went into one response allow it. */
export class Parts {
  /** Epoch; infinite while there is no part. */
  freshUntilMs = Infinity;
  /** When the oldest part was made. It is tracked only along with `tags`. */
  oldestMs = Infinity;
  /** Every part may be kept by a cache downstream. */
  isStorable = true;
  /** True if `@cached` may store this response, overriding the subgraphs' lifetimes. */
  isKeepable = true;
  isPrivate = false;
  /** A subgraph call was cut short by the request's deadline. */
  ranOutOfTime = false;
  /** The client's header names. */
  readonly vary = new Set<string>();
  /** By subgraph, the headers that its responses named in `Vary`. It is tracked only along with `tags`. */
  readonly subgraphVary: Map<string, Set<string>> | undefined;
  /** Those of the stored parts. */
  readonly scopes = new Set<Scope>();
  /** By subgraph. */
  readonly tags: Map<string, Set<string>> | undefined;
  /** Dropped as soon as one part is not a fresh entry in memory. */
  residences: Set<Residence> | undefined;
  readonly lookups: LookupFacts[] | undefined;
  #lastScope: Scope | undefined;
  #lastReply: SubgraphCall | undefined;

  constructor({ tracesEntries, collectsTags }: PartsOptions) {
    this.tags = collectsTags ? new Map() : undefined;
    this.subgraphVary = collectsTags ? new Map() : undefined;
    this.residences = tracesEntries ? new Set() : undefined;
    this.lookups = tracesEntries ? [] : undefined;
  }

  add({ reading, sources, view, fetched }: EntryResult, audience: Audience): void {
    for (const source of sources) this.#addSource(source, audience);
    if (fetched) this.#addFetched(fetched, audience);
    if (view && view.freshUntilMs <= reading.nowMs) this.isKeepable = false;
    if (!this.residences) return;
    for (const residence of view?.residences ?? [undefined]) {
      if (residence) this.residences?.add(residence);
      else this.residences = undefined;
    }
  }

  addMutation(): void {
    this.isStorable = this.isKeepable = false;
    this.residences = undefined;
  }

  #addSource({ variant, scope, freshUntilMs }: StoredSource, audience: Audience): void {
    if (freshUntilMs < this.freshUntilMs) this.freshUntilMs = freshUntilMs;
    if (scope !== this.#lastScope && !this.scopes.has(scope)) {
      this.scopes.add(scope);
      this.#addVariance(scope, audience);
    }
    this.#lastScope = scope;
    if (!this.tags) return;
    addAll(this.tags, scope.subgraph, variant.tags[0]?.names ?? []);
    this.oldestMs = Math.min(this.oldestMs, producedAtMs(storedValueOf(variant).terms));
  }

  #addFetched(fetched: FetchedEntry, audience: Audience): void {
    const { reply } = fetched;
    const { name, settings } = audience.subgraph;
    if (this.tags) {
      addAll(this.tags, name, fetched.tags);
      if (!fetched.isSound) this.isKeepable = false;
    }
    if (reply === this.#lastReply) return;
    this.#lastReply = reply;

    const { verdict } = reply;
    if (!verdict || verdict.refusal || reply.isSpoilt) this.isStorable = false;
    if (!verdict || !settings.enabled || settings.mode === 'shadow') this.isKeepable = false;
    if (!verdict) return;
    const { createdMs, lifetimeMs, control } = verdict.terms;
    if (verdict.vary.includes('*') || (control.private && !audience.hasPrivateId)) {
      this.isKeepable = false;
    }
    this.freshUntilMs = Math.min(this.freshUntilMs, createdMs + lifetimeMs);
    this.oldestMs = Math.min(this.oldestMs, producedAtMs(verdict.terms));
    this.#addVariance(verdict, audience);
  }

  #addVariance(variance: Variance, audience: Audience): void {
    const { isPrivate, vary, keysAllHeaders } = variance;
    this.isPrivate ||= isPrivate;
    audience.addPoolVary(this.vary);
    if (vary.length === 0 && !keysAllHeaders) return;
    for (const name of audience.clientVary(variance)) this.vary.add(name);
    if (this.subgraphVary && vary.length > 0)
      addAll(this.subgraphVary, audience.subgraph.name, vary);
  }
}

function addAll(sets: Map<string, Set<string>>, subgraph: string, names: Iterable<string>): void {
  const set = sets.get(subgraph) ?? new Set();
  for (const name of names) set.add(name);
  sets.set(subgraph, set);
}
