import type { LookupFacts } from '../../events/EventMap.js';
import type { Residence } from '../../store/Store.js';
import type { EntryResult, FetchedEntry, FinishedCall } from '../entity/EntryResult.js';
import type { StoredSource } from '../entity/lookup.js';
import { storedValueOf } from '../entry/StoredValue.js';
import { producedAtMs } from './CachePolicy.js';
import type { Scope, ScopeRule } from './Scope.js';
import type { SubgraphCaller } from './SubgraphCaller.js';

export interface ResponsePolicyOptions {
  /** Records which entries made the response, so that the memo can tell when it is out of date. */
  readonly tracesEntries?: boolean | undefined;
  /** Collects the tags of all entries, for a response that `@cached` or a CDN stores whole. */
  readonly collectsTags?: boolean | undefined;
}

const NO_SOURCES: readonly StoredSource[] = [];

/** The cache policy of a whole response, which is the strictest of those of its entries. */
export class ResponseCachePolicy {
  /** When the first entry expires, in epoch milliseconds. It is infinite until one is added. */
  freshUntilMs = Infinity;
  /** When the oldest data was made. It is complete only under `collectsTags`. */
  oldestMs = Infinity;
  /**
   * The first expiry that was still to come when its entry was added, so neither stale nor uncacheable
   * data hides it. It is complete only under `collectsTags`.
   */
  nextExpiryMs = Infinity;
  /** True if a cache downstream, such as a CDN or a browser, may store the response. */
  isStorable = true;
  /** True if `@cached` may store this response, overriding the subgraphs' lifetimes. */
  allowsCachedDirective = true;
  isPrivate = false;
  /** True if the request's deadline cut a subgraph call short. */
  ranOutOfTime = false;
  /** The client's headers that the response varies by. */
  readonly vary = new Set<string>();
  /**
   * The headers that each subgraph named in `Vary`. They are collected only under `collectsTags`.
   */
  readonly subgraphVary: Map<string, Set<string>> | undefined;
  /** The scopes of the entries that came from the store. */
  readonly scopes = new Set<Scope>();
  /** The tags of all entries, by subgraph. */
  readonly tags: Map<string, Set<string>> | undefined;
  /** Where the entries are in memory. It becomes absent once any data comes from elsewhere. */
  residences: Set<Residence> | undefined;
  /** The counts of hits and misses, which the memo reports again each time that it answers. */
  readonly lookups: LookupFacts[] | undefined;
  /** True if some data came with no lifetime left, and was stored only to be served stale. */
  #cameExpired = false;
  #lastScope: Scope | undefined;
  #lastCall: FinishedCall | undefined;

  constructor({ tracesEntries, collectsTags }: ResponsePolicyOptions) {
    this.tags = collectsTags ? new Map() : undefined;
    this.subgraphVary = collectsTags ? new Map() : undefined;
    this.residences = tracesEntries ? new Set() : undefined;
    this.lookups = tracesEntries ? [] : undefined;
  }

  /** True if every entry was cached and fresh. It is exact only under `collectsTags`. */
  get isWhollyCached(): boolean {
    return this.isStorable && this.allowsCachedDirective && !this.#cameExpired;
  }

  add({ lookup, sources, hit, fetched }: EntryResult, caller: SubgraphCaller): void {
    if (hit?.onlyScope && !this.tags) this.#addStored(hit.onlyScope, hit.freshUntilMs, caller);
    else for (const source of sources) this.#addSource(source, caller);
    if (fetched) this.#addFetched(fetched, caller);
    if (hit && hit.freshUntilMs <= lookup.nowMs) this.allowsCachedDirective = false;
    for (const { freshUntilMs } of this.tags ? sources : NO_SOURCES) {
      if (freshUntilMs > lookup.nowMs)
        this.nextExpiryMs = Math.min(this.nextExpiryMs, freshUntilMs);
    }
    if (!this.residences) return;
    for (const residence of hit?.residences ?? [undefined]) {
      if (residence) this.residences?.add(residence);
      else this.residences = undefined;
    }
  }

  /** Adds data that has no entry: a mutation's, or that which a coprocessor gave in a subgraph's place. */
  addUncacheable(): void {
    this.isStorable = this.allowsCachedDirective = false;
    this.residences = undefined;
  }

  #addStored(scope: Scope, freshUntilMs: number, caller: SubgraphCaller): void {
    if (freshUntilMs < this.freshUntilMs) this.freshUntilMs = freshUntilMs;
    if (scope !== this.#lastScope && !this.scopes.has(scope)) {
      this.scopes.add(scope);
      this.#addScopeRule(scope, caller);
    }
    this.#lastScope = scope;
  }

  #addSource({ variant, scope, freshUntilMs }: StoredSource, caller: SubgraphCaller): void {
    this.#addStored(scope, freshUntilMs, caller);
    if (!this.tags) return;
    addAll(this.tags, scope.subgraph, variant.tags[0]?.names ?? []);
    this.oldestMs = Math.min(this.oldestMs, producedAtMs(storedValueOf(variant).terms));
  }

  #addFetched(fetched: FetchedEntry, caller: SubgraphCaller): void {
    const { call } = fetched;
    const { name, settings } = caller.subgraph;
    if (this.tags) {
      addAll(this.tags, name, fetched.tags);
      if (!fetched.isValid) this.allowsCachedDirective = false;
    }
    if (call === this.#lastCall) return;
    this.#lastCall = call;

    const { policy } = call;
    if (!policy || policy.unstoredReason || call.isUncacheable) this.isStorable = false;
    if (!policy || !settings.enabled || settings.mode === 'shadow')
      this.allowsCachedDirective = false;
    if (!policy) return;
    const { createdMs, lifetimeMs, control } = policy.expiry;
    if (policy.vary.includes('*') || (control.private && !caller.hasPrivateId)) {
      this.allowsCachedDirective = false;
    }
    this.freshUntilMs = Math.min(this.freshUntilMs, createdMs + lifetimeMs);
    if (lifetimeMs <= 0) this.#cameExpired = true;
    else if (!policy.unstoredReason)
      this.nextExpiryMs = Math.min(this.nextExpiryMs, createdMs + lifetimeMs);
    this.oldestMs = Math.min(this.oldestMs, producedAtMs(policy.expiry));
    this.#addScopeRule(policy, caller);
  }

  #addScopeRule(rule: ScopeRule, caller: SubgraphCaller): void {
    const { isPrivate, vary, keysAllHeaders } = rule;
    this.isPrivate ||= isPrivate;
    caller.addPoolVary(this.vary);
    if (vary.length === 0 && !keysAllHeaders) return;
    for (const name of caller.clientVary(rule)) this.vary.add(name);
    if (this.subgraphVary && vary.length > 0) addAll(this.subgraphVary, caller.subgraph.name, vary);
  }
}

function addAll(sets: Map<string, Set<string>>, subgraph: string, names: Iterable<string>): void {
  const set = sets.get(subgraph) ?? new Set();
  for (const name of names) set.add(name);
  sets.set(subgraph, set);
}
