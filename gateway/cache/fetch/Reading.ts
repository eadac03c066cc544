import { isJsonObject, type Json } from '../../request/json.js';
import type { Entry, Residence, Variant } from '../../store/Store.js';
import { assemble, assembleFromOne, type Assembly } from '../entry/assemble.js';
import type { Need } from '../entry/Need.js';
import { storedValueOf } from '../entry/StoredValue.js';
import type { Scope } from '../policy/Scope.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import { rootTags } from '../tags/entryTags.js';

export interface Found {
  readonly entry: Entry;
  readonly scope: Scope;
  /** The entry is the entity's that the needed root field returns. */
  readonly isLookup: boolean;
}

export interface StoredSource {
  readonly data: Json;
  readonly variant: Variant;
  readonly scope: Scope;
  /** The variant's own deadline, or the earlier one that `max_ttl` sets now. */
  readonly freshUntilMs: number;
}

/** A need answered from the store, in the selection's response names. */
export interface View {
  readonly data: Json;
  readonly sources: readonly StoredSource[];
  readonly freshUntilMs: number;
  readonly rest: string;
  /** Of every entry that was consulted. */
  readonly residences: readonly (Residence | undefined)[];
}

export type StaleWindow = 'staleWhileRevalidateMs' | 'staleIfErrorMs';

/** A view's objects beside those of the entry. Strings are shared with it. */
const VIEW_BYTES = { fixed: 400, perStoredByte: 2 };

/** By entry and selection, for entries with no place in memory. */
const passingViews = new WeakMap<Entry, Map<number, View>>();

/** What the store held for one need at one moment. */
export class Reading {
  /** Absent unless fresh fields cover the need. */
  readonly view: View | undefined;

  constructor(
    private readonly subgraph: SubgraphCache,
    readonly need: Need,
    readonly found: readonly Found[],
    readonly nowMs: number,
  ) {
    this.view = found.length === 0 ? undefined : this.#freshView();
  }

  /** The fresh variants that answer part of the need, and what they leave to fetch. */
  partial(): Assembly<StoredSource> {
    return this.#assemble(this.#sources());
  }

  hasFreshData(): boolean {
    return this.#sources().length > 0;
  }

  staleView(window: StaleWindow): View | undefined {
    const fresh = this.#sources();
    const stale = this.#sources(window).filter((s) => s.freshUntilMs <= this.nowMs);
    return stale.length === 0 ? undefined : this.#view([...fresh, ...stale]);
  }

  /** Assembling is most of the work of a hit, so its result is kept beside the entry. */
  #freshView(): View | undefined {
    const [first] = this.found;
    const home = first?.entry.residence;
    if (first && !home && this.found.length === 1) return this.#passingView(first.entry);
    const { id } = this.need.selection;
    const kept = home?.attached(id) as View | undefined;
    if (kept && this.#stillHolds(kept)) return kept;

    const view = this.#view(this.#sources());
    if (view && home && !view.residences.includes(undefined)) {
      const storedBytes = view.sources.reduce((sum, { variant }) => sum + variant.bytes, 0);
      home.attach(id, view, VIEW_BYTES.fixed + storedBytes * VIEW_BYTES.perStoredByte);
    }
    return view;
  }

  /** Requests that read Redis in one turn get one entry object, and so can share the work. */
  #passingView(entry: Entry): View | undefined {
    const { id } = this.need.selection;
    const views = passingViews.get(entry) ?? new Map<number, View>();
    const kept = views.get(id);
    if (kept && this.#stillHolds(kept)) return kept;
    const view = this.#view(this.#sources());
    if (view) passingViews.set(entry, views.set(id, view));
    return view;
  }

  #stillHolds({ freshUntilMs, rest, residences }: View): boolean {
    const { found } = this;
    if (freshUntilMs <= this.nowMs || rest !== this.need.rest) return false;
    if (residences.length !== found.length) return false;
    return found.length === 1 || found.every(({ entry }, i) => entry.residence === residences[i]);
  }

  #view(candidates: readonly StoredSource[]): View | undefined {
    const { data, used } = this.#assemble(candidates);
    if (data === undefined) return undefined;
    const sources = [...used];
    return {
      data,
      sources,
      freshUntilMs: Math.min(...sources.map(({ freshUntilMs }) => freshUntilMs)),
      rest: this.need.rest,
      residences: this.found.map(({ entry }) => entry.residence),
    };
  }

  #assemble(sources: readonly StoredSource[]): Assembly<StoredSource> {
    return (this.subgraph.settings.fieldReuse ? assemble : assembleFromOne)(this.need, sources);
  }

  #sources(window?: StaleWindow): StoredSource[] {
    const { maxTtlMs = Infinity } = this.subgraph.settings;
    const sources: StoredSource[] = [];
    for (const { entry, scope, isLookup } of this.found) {
      for (const variant of entry.variants) {
        const { data: stored, terms } = storedValueOf(variant);
        const freshUntilMs = Math.min(variant.freshUntilMs, terms.createdMs + maxTtlMs);
        const usableUntilMs = freshUntilMs + (window ? terms[window] : 0);
        if (Math.min(usableUntilMs, variant.keepUntilMs) <= this.nowMs) continue;
        const data = isLookup ? this.#asRootField(stored, variant) : stored;
        if (data !== undefined) sources.push({ data, variant, scope, freshUntilMs });
      }
    }
    return sources;
  }

  /** An entity stands in for a root field only if every purge of that field would reach it. */
  #asRootField(entity: Json, variant: Variant): Json | undefined {
    const { rootField: field, typename } = this.need;
    if (!field || !isJsonObject(entity)) return undefined;
    const names = variant.tags[0]?.names ?? [];
    const isReached = rootTags(this.subgraph, field.name, field.args).every((t) =>
      names.includes(t),
    );
    return isReached ? { __typename: typename, [field.key]: entity } : undefined;
  }
}
