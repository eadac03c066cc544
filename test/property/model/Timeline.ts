import { vi } from 'vitest';

/**
 * Records the data's past. Every text and count differs at every moment and spells that moment out,
 * so no stale value can pass for a fresh one. Links and lists depend on the moment's `layout`,
 * which changes less often, so that two fetches of one list sometimes agree and sometimes do not.
 */
export class Timeline {
  /** The newest moment comes first, because most answers date from it. */
  moments = [{ moment: 0, layout: 0, endedMs: Infinity }];
  #purges = [];

  get now() {
    return this.moments[0];
  }

  /** This is the moment that the next change which moves objects will begin. */
  get next() {
    return { moment: this.now.moment + 1, layout: this.now.layout + 1, endedMs: Infinity };
  }

  changeData({ movesObjects = true } = {}) {
    this.now.endedMs = Date.now();
    this.moments.unshift(movesObjects ? this.next : { ...this.next, layout: this.now.layout });
  }

  wait(seconds) {
    vi.setSystemTime(Date.now() + seconds * 1000);
  }

  /** Records that no read which `reaches` accepts may date from an earlier moment than this one. */
  recordPurge({ description, reaches }) {
    this.#purges.push({ description, reaches, moment: this.now.moment });
  }

  /** Says why a read may no longer be served as it was at that moment, if it may not. */
  whyForbidden(read, { moment, endedMs }, lifetimeSeconds) {
    const purge = this.#purges.find((each) => each.moment > moment && each.reaches(read));
    if (purge) return `moment ${purge.moment} purged ${purge.description}`;
    const age = (Date.now() - endedMs) / 1000;
    if (age >= lifetimeSeconds)
      return `that ended ${age}s ago, and ${lifetimeSeconds}s are allowed`;
  }
}
