import type { UnstoredReason } from '../../events/EventMap.js';
import type { FetchError } from '../../request/Fetcher.js';
import type { Json } from '../../request/json.js';
import type { SubgraphFailure, SubgraphRequest } from '../../subgraph/Subgraph.js';
import type { Need } from '../entry/Need.js';
import { normalise, type Normalised } from '../entry/normalise.js';
import type { Verdict } from '../policy/judgeResponse.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import { entryTags } from '../tags/entryTags.js';
import { declaredTag } from '../tags/tagNames.js';

/** What holds for every entry of one call to a subgraph. */
export interface Reply {
  /** Absent when the failure was that of a call which this request had joined. */
  readonly request: SubgraphRequest | undefined;
  /** Absent after a failure. */
  readonly verdict: Verdict | undefined;
  readonly failure: SubgraphFailure | undefined;
  /** What `stale-if-error` counts as an error. */
  readonly isOutage: boolean;
  /** Those that belong to no one entry. */
  readonly errors: readonly FetchError[];
  /** The body rules out storing any part of it, even under `@cached`. */
  readonly isSpoilt: boolean;
}

/** One entry's share of a reply. */
export class Fetched {
  /** Why it was not offered to the store. */
  refusal: UnstoredReason | undefined;
  #normalised: Normalised | undefined;
  #tags: ReadonlySet<string> | undefined;

  constructor(
    private readonly subgraph: SubgraphCache,
    readonly reply: Reply,
    readonly need: Need,
    /** The entity, or an object that holds the root field. */
    readonly data: Json,
    /** Their paths start inside `data`. */
    readonly errors: readonly FetchError[],
    readonly extensionTags: readonly string[],
  ) {}

  get normalised(): Normalised {
    this.#normalised ??= normalise(this.data, this.need);
    return this.#normalised;
  }

  /** Neither it nor its reply has anything wrong. */
  get isSound(): boolean {
    return !this.reply.isSpoilt && this.errors.length === 0 && this.normalised.isSound;
  }

  get tags(): ReadonlySet<string> {
    if (!this.#tags) {
      const tags = entryTags(this.subgraph, this.need, this.normalised.data);
      for (const tag of this.extensionTags) tags.add(declaredTag(tag));
      this.#tags = tags;
    }
    return this.#tags;
  }
}
