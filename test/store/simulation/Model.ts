import type { Entry, PurgeTarget, TagSet, Variant } from '../../../gateway/store/Store.js';

/** What the simulation stores: when each part of a value left its subgraph, and with what tags. */
export type Provenance = { fetchedAt: number; tags: TagSet[] }[];

export interface Promised {
  readonly targets: readonly PurgeTarget[];
  readonly beganAt: number;
  /** The one instance that it binds, if not all. */
  readonly only?: object;
}

export class BrokenPromise extends Error {}

function names({ subgraph, tag }: PurgeTarget, tags: readonly TagSet[]): boolean {
  return tags.some(
    (set) => (subgraph ?? set.subgraph) === set.subgraph && (!tag || set.names.includes(tag)),
  );
}

/** The purges that have resolved, against which every answer is judged. */
export class PromiseModel {
  readonly promises: Promised[] = [];

  /** `resolved` is the number of purges that had resolved when the question was asked. */
  judge(instance: object, entry: Entry | undefined, resolved = this.promises.length): void {
    for (const { targets, beganAt, only = instance } of this.promises.slice(0, resolved)) {
      if (only !== instance) continue;
      for (const variant of entry?.variants ?? []) {
        const older = (variant.value as Provenance).filter(({ fetchedAt }) => fetchedAt < beganAt);
        const isFresh = variant.freshUntilMs > Date.now();
        const broken = targets.find(
          (target) => (isFresh || !target.soft) && older.some(({ tags }) => names(target, tags)),
        );
        if (broken) {
          const purge = `${JSON.stringify(broken)} at ${beganAt}`;
          throw new BrokenPromise(`${JSON.stringify(older)} outlived a purge of ${purge}`);
        }
      }
    }
  }
}

type Counted = Pick<Variant, 'id' | 'tags'> & { freshUntilMs: number };

/** A Redis that loses nothing and purges at once, to say what each count should be. */
export class CountModel {
  readonly #slots = new Map<string, Map<string, Counted[]>>();
  readonly #counts = new Map<string, number>();

  write(slot: string, id: string, added: Counted[]): void {
    const entries = this.#slots.get(slot) ?? new Map<string, Counted[]>();
    const kept = entries.get(id)?.filter((old) => !added.some(({ id }) => id === old.id)) ?? [];
    this.#slots.set(slot, entries.set(id, [...added, ...kept]));
  }

  purge(slot: string, name: string, targets: readonly PurgeTarget[], atMs: number): void {
    const entries = this.#slots.get(slot);
    for (const [id, variants] of entries ?? []) {
      const hit = (soft: boolean) => (variant: Counted) =>
        targets.some((target) => !!target.soft === soft && names(target, variant.tags));
      const kept = variants.filter((variant) => !hit(false)(variant));
      const softened = kept.filter(hit(true)).filter(({ freshUntilMs }) => freshUntilMs > atMs);
      for (const variant of softened) variant.freshUntilMs = atMs;
      entries?.set(id, kept);
      if (softened.length > 0 || kept.length < variants.length) {
        this.#counts.set(name, this.countOf(name) + 1);
      }
    }
  }

  countOf(name: string): number {
    return this.#counts.get(name) ?? 0;
  }
}
