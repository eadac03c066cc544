import { crc32 } from 'node:zlib';
import { LRUCache } from 'lru-cache';
import type { EntryQuery } from '../entry/EntryQuery.js';
import type { Scope } from '../policy/Scope.js';

/** What the last response for a selection allowed. */
interface Expectation {
  readonly scope: Scope | 'unshareable';
  /** True if another root field of the same call may be why the response was not public. */
  readonly isSuspect: boolean;
  /** A checksum of the entry's key, and how many different keys in a row have had this scope. */
  readonly keyChecksum: number;
  readonly keyCount: number;
}

type Sharing = 'public' | 'private' | 'unshareable';

const MAX_REMEMBERED = 10_000;
/** Root fields that are fetched together are tried alone again, as a subgraph may gain hints. */
const REMEMBERED_MS = 10 * 60_000;
const MAX_SUSPECTS_ALONE = 3;
/** One entry may be unshareable for its arguments, so it takes so many to speak for the others. */
const MIN_UNSHAREABLE_KEYS = 3;

/**
 * The scope of a subgraph's last response predicts that of its next. That tells who can share a
 * call, and which root fields to fetch apart: a response has one `Cache-Control`, so one private or
 * uncacheable field would keep all others in the call from being shared.
 */
export class ExpectedScopes {
  readonly #known = new LRUCache<string, Expectation>({ max: MAX_REMEMBERED, ttl: REMEMBERED_MS });

  /** Returns the scope that the entry's next response is likely to have, if that is known. */
  scopeOf(query: EntryQuery, pool: string): Expectation['scope'] | undefined {
    const expected = this.#of(query, pool);
    if (expected?.scope !== 'unshareable') return expected?.scope;
    const applies =
      expected.keyCount >= MIN_UNSHAREABLE_KEYS || expected.keyChecksum === crc32(query.key.text);
    return applies ? expected.scope : undefined;
  }

  /** @param queries The entries of one call. */
  learn(queries: readonly EntryQuery[], pool: string, scope: Expectation['scope']): void {
    const asked = queries[0]?.rootField ? queries : queries.slice(0, 1);
    const sharing = sharingOf(scope);
    const isSuspect = asked.length > 1 && sharing !== 'public';
    for (const query of isSuspect ? this.#suspects(asked, pool, sharing) : asked) {
      const last = this.#of(query, pool);
      const keyChecksum = crc32(query.key.text);
      const keyCount =
        last?.scope === scope ? last.keyCount + Number(last.keyChecksum !== keyChecksum) : 1;
      this.#known.set(nameOf(query, pool), { scope, isSuspect, keyChecksum, keyCount });
    }
  }

  /** Groups root fields by who may share them. A few suspects at a time go alone, to find out. */
  groupRootFields<Item>(
    items: readonly Item[],
    queryOf: (item: Item) => EntryQuery,
    pool: string,
  ): Item[][] {
    const alone: Item[][] = [];
    const groups = new Map<Sharing | 'suspect', Item[]>();
    for (const item of items) {
      const expected = this.#of(queryOf(item), pool);
      const name = expected?.isSuspect ? 'suspect' : sharingOf(expected?.scope);
      if (name === 'suspect' && alone.length < MAX_SUSPECTS_ALONE) alone.push([item]);
      else if (!groups.get(name)?.push(item)) groups.set(name, [item]);
    }
    return [...alone, ...groups.values()];
  }

  #of(query: EntryQuery, pool: string): Expectation | undefined {
    return this.#known.get(nameOf(query, pool));
  }

  /** Fields that were public before are suspected only if the call held no others. */
  #suspects(queries: readonly EntryQuery[], pool: string, sharing: Sharing): EntryQuery[] {
    const unproved = queries.filter((query) => this.#of(query, pool)?.isSuspect !== false);
    if (unproved.length > 0) return unproved;
    return queries.filter((query) => sharingOf(this.#of(query, pool)?.scope) !== sharing);
  }
}

function sharingOf(scope: Expectation['scope'] | undefined): Sharing {
  if (scope === 'unshareable') return scope;
  return scope?.isPrivate ? 'private' : 'public';
}

/** Arguments and keys are left out, so that what one entry showed serves for the others. */
function nameOf({ rootField, selection }: EntryQuery, pool: string): string {
  return rootField
    ? `${rootField.name} ${rootField.selection?.shape ?? ''} ${pool}`
    : `${selection.shape} ${pool}`;
}
