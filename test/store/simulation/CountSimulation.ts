import type { PurgeTarget, Write } from '../../../gateway/store/Store.js';
import { entry, range } from '../fixtures.js';
import {
  Fleet,
  type Instance,
  KEYS,
  PARTS,
  pickPlace,
  pickTags,
  pickTargets,
  positionOf,
  type Run,
} from './Fleet.js';
import { BrokenPromise, CountModel } from './Model.js';
import { KINDS, NO_FAULTS } from './Network.js';

const ROUNDS = 8;

/**
 * Checks counts while commands are delayed and reordered, but none fails. In each round up to three
 * instances purge at once, and refills race their sweeps. Reads must then find exactly what is left.
 */
export class CountSimulation {
  readonly #fleet: Fleet;
  readonly #model = new CountModel();
  #serial = 0;

  constructor(private readonly setUp: Run) {
    this.#fleet = new Fleet(setUp);
  }

  async run(): Promise<void> {
    const { random, redis } = this.setUp;
    const fleet = this.#fleet;
    await redis.reset(true);
    for (const index of range(3)) fleet.launch(index);
    await fleet.idle(1200);
    const slow = random.pick(KINDS);
    fleet.network.faults = { ...NO_FAULTS, delay: 0.1, delaysMs: [20, 100], lostWakeUp: 0.3, slow };
    for (let round = 0; round < ROUNDS; round++) {
      await fleet.finish(this.#fill(random.pick(fleet.instances)));
      await this.#purgeAndRefill();
      await fleet.finish(this.#checkContents(random.pick(fleet.instances)));
    }
  }

  async #fill({ store }: Instance): Promise<void> {
    const { random } = this.setUp;
    const untilMs = this.#fleet.clock.nowMs + 600_000;
    const writes = range(6).map((): Write => {
      const { key, part, id } = pickPlace(random);
      const lifetime = {
        freshUntilMs: untilMs,
        keepUntilMs: 2 * untilMs - this.#fleet.clock.nowMs,
      };
      return entry(key, this.#serial++, [], { id, part, tags: pickTags(random), ...lifetime });
    });
    const stored = await store.write(store.ticket(), writes);
    if (stored.includes(false)) throw new BrokenPromise('A fill that no purge named was refused.');
    for (const { key, variant } of writes) this.#model.write(key, variant);
  }

  async #purgeAndRefill(): Promise<void> {
    const { random } = this.setUp;
    const fleet = this.#fleet;
    const { logged } = fleet.network;
    const before = logged.length;
    const purges = this.#pickPurges().map((targets, index) => {
      const { process, store } = fleet.instances[(index + before) % 3]!;
      return { process, targets, count: store.purge(targets) };
    });
    await fleet.runUntil(() => logged.length === before + purges.length, 20);
    const inOrder = logged.slice(before).map((l) => purges.find((p) => p.process === l.process)!);
    const expected = inOrder.map(({ targets }, index) =>
      this.#model.purge(
        targets,
        inOrder.slice(index + 1).flatMap((later) => later.targets),
      ),
    );

    // The refill begins once its instance has heard of every purge, so it is in no count.
    const refiller = random.pick(fleet.instances);
    await fleet.runUntil(() => positionOf(refiller) >= logged.at(-1)!.position, 20);
    if (random.chance(0.7)) await fleet.finish(this.#fill(refiller));

    const counts = await fleet.finish(Promise.all(inOrder.map(({ count }) => count)));
    for (const [index, [least, most]] of expected.entries()) {
      const count = counts[index]!;
      if (count < least || count > most) {
        const all = JSON.stringify(inOrder.map(({ targets }) => targets));
        throw new BrokenPromise(`Purge ${index} of ${all} counted ${count}, not ${most}.`);
      }
      fleet.count('counted', count);
      fleet.count('exactCounts', least === most);
    }
  }

  /** The log keeps a target's latest purge only, so the third of three purges repeats no target. */
  #pickPurges(): PurgeTarget[][] {
    const { random } = this.setUp;
    for (;;) {
      const purges = range(random.pick([1, 2, 2, 3])).map(() => pickTargets(random));
      const all = purges.flat().map((target) => JSON.stringify(target));
      if (purges.length < 3 || new Set(all).size === all.length) return purges;
    }
  }

  async #checkContents({ store, process }: Instance): Promise<void> {
    for (const part of PARTS) {
      const entries = await store.read(
        KEYS,
        KEYS.map(() => part),
      );
      for (const [index, key] of KEYS.entries()) {
        const found = (entries[index]?.variants ?? []).map((variant) => ({
          variant,
          isFresh: variant.freshUntilMs > process.wallClockMs(),
        }));
        const [got, expected] = [found, this.#model.held(key)].map((list) =>
          list
            .filter(({ variant }) => variant.id.startsWith(part))
            .map(({ variant, isFresh }) => JSON.stringify([variant.id, variant.value, isFresh]))
            .sort()
            .join(),
        );
        if (got !== expected) throw new BrokenPromise(`${key} holds ${got}, not ${expected}.`);
        this.#fleet.count('variantsRead', found.length);
      }
    }
  }
}
