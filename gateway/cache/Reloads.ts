import type { PurgeItem } from '../config/PurgeItem.js';

/** What a reload needs of one configuration's cache. */
export interface Reloadable {
  /**
   * For each cached subgraph, a digest of where its entries are kept and by which keys they are
   * tagged. A purge made under one placement does not reach the entries of another.
   */
  readonly placements: ReadonlyMap<string, string>;
  purgeEventually(items: readonly PurgeItem[]): Promise<void>;
}

/** Keeps a reload from reviving entries whose purges this process has not been delivering. */
export class Reloads {
  /** Counts the mutations that have ended and the purges that have begun, under any configuration. */
  changeCount = 0;
  /**
   * The caches in use, oldest first. A replaced one stays open until its last request has ended.
   */
  #open: Reloadable[] = [];
  /** Every pair of a subgraph and a placement that this process has used. */
  readonly #used = new Set<string>();
  readonly #fingerprints = new Map<string, Set<string>>();

  /** Notes the fingerprint, and tells whether the subgraph has had no other since the start. */
  hasOnlyHad(subgraph: string, fingerprint: string): boolean {
    const all = (this.#fingerprints.get(subgraph) ?? new Set()).add(fingerprint);
    this.#fingerprints.set(subgraph, all);
    return all.size === 1;
  }

  /**
   * Purges the subgraphs whose entries may have missed a purge. Await it before the cache serves.
   */
  async admit(cache: Reloadable): Promise<void> {
    const previous = this.#open.at(-1);
    this.#open.push(cache);
    const stale = (previous ? moved(previous, cache) : []).filter(
      (name) => !previous?.placements.has(name) || this.#used.has(placed(name, cache)),
    );
    for (const name of cache.placements.keys()) this.#used.add(placed(name, cache));
    await purgeSubgraphs(cache, stale);
  }

  release(cache: Reloadable): void {
    this.#open = this.#open.filter((other) => other !== cache);
  }

  /**
   * A mutation that began before a reload purges only the entries of its own configuration, so this
   * purges the subgraphs that a later configuration keeps elsewhere.
   */
  async afterMutation(cache: Reloadable): Promise<void> {
    this.changeCount++;
    const later = this.#open.slice(this.#open.indexOf(cache) + 1);
    await Promise.all(later.map((other) => purgeSubgraphs(other, moved(cache, other))));
  }
}

function moved(from: Reloadable, to: Reloadable): string[] {
  const names = [...to.placements.keys()];
  return names.filter((name) => from.placements.get(name) !== to.placements.get(name));
}

function placed(subgraph: string, cache: Reloadable): string {
  return JSON.stringify([subgraph, cache.placements.get(subgraph)]);
}

async function purgeSubgraphs(cache: Reloadable, names: readonly string[]): Promise<void> {
  if (names.length === 0) return;
  await cache.purgeEventually(names.map((subgraph) => ({ kind: 'subgraph', subgraph })));
}
