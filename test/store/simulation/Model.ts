import type { Entry, PurgeTarget, TagSet, Variant } from '../../../gateway/store/Store.js';
import type { Instance } from './Fleet.js';

/** A piece of data: the step at which it left its subgraph, and the tags that it must die by. */
export interface Fetched {
  readonly fetchedAt: number;
  readonly tags: readonly TagSet[];
  /** For what a mutation returned, the step at which that mutation's own purge began. */
  exemptFrom?: number;
}

export interface Promised {
  readonly targets: readonly PurgeTarget[];
  readonly beganAt: number;
  /** The one instance that it binds, if not all. */
  readonly only?: Instance;
}

export class BrokenPromise extends Error {}

function names({ subgraph, tag }: PurgeTarget, tags: readonly TagSet[]): boolean {
  return tags.some(
    (set) => (subgraph ?? set.subgraph) === set.subgraph && (!tag || set.names.includes(tag)),
  );
}

/** The purges that have resolved, against which every answer is judged. It knows no positions. */
export class PromiseModel {
  readonly promises: Promised[] = [];
  /** Purges that began before this step are not held against anyone. */
  excusedBefore = 0;

  /** @param resolved The number of purges that had resolved when the question was asked. */
  judge(instance: Instance, entry: Entry | undefined, resolved = this.promises.length): void {
    for (const { value, freshUntilMs } of entry?.variants ?? []) {
      const isFresh = freshUntilMs > instance.process.wallClockMs();
      for (const data of value as unknown as Fetched[]) {
        this.judgeData(instance, data, isFresh, resolved);
      }
    }
  }

  judgeData(instance: Instance, data: Fetched, isFresh: boolean, resolved: number): void {
    for (const { targets, beganAt } of this.since(instance, data.fetchedAt, resolved)) {
      if (beganAt === data.exemptFrom) continue;
      const broken = targets.find((each) => (isFresh || !each.soft) && names(each, data.tags));
      if (!broken) continue;
      const purge = `${JSON.stringify(broken)} that began at ${beganAt}`;
      throw new BrokenPromise(`${JSON.stringify(data)} outlived the purge of ${purge}.`);
    }
  }

  /** Returns the purges that bind the instance and began after the step. */
  since(instance: Instance, step: number, resolved = this.promises.length): Promised[] {
    return this.promises.filter(
      ({ beganAt, only = instance }, index) =>
        beganAt > step && beganAt >= this.excusedBefore && only === instance && index < resolved,
    );
  }
}

interface Held {
  readonly variant: Variant;
  isFresh: boolean;
}

/** A store that loses nothing and purges at once, to say what each count and read should be. */
export class CountModel {
  readonly #entries = new Map<string, Map<string, Held>>();

  write(key: string, variant: Variant): void {
    const variants = this.#entries.get(key) ?? new Map<string, Held>();
    this.#entries.set(key, variants.set(variant.id, { variant, isFresh: true }));
  }

  held(key: string): Held[] {
    return [...(this.#entries.get(key)?.values() ?? [])];
  }

  /**
   * Returns the least and the most that the purge may count. They differ only if a hard purge
   * that runs beside it may delete what it has softened before it has counted that.
   */
  purge(targets: readonly PurgeTarget[], later: readonly PurgeTarget[]): [number, number] {
    let [least, most] = [0, 0];
    for (const variants of this.#entries.values()) {
      let [isReached, isCertain] = [false, false];
      for (const [id, held] of variants) {
        const isHit = (list: readonly PurgeTarget[], soft: boolean) =>
          list.some((target) => !!target.soft === soft && names(target, held.variant.tags));
        if (isHit(targets, false)) {
          variants.delete(id);
          isReached = isCertain = true;
        } else if (held.isFresh && isHit(targets, true)) {
          held.isFresh = false;
          isReached = true;
          isCertain ||= !isHit(later, false);
        }
      }
      least += Number(isCertain);
      most += Number(isReached);
    }
    return [least, most];
  }
}
