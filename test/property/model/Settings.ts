/** Holds the cache's settings for a generated graph, and works out the ages that they allow. */
export class Settings {
  isEnabled = true;

  /** `maxAgeOf(field, subgraph)` is the longest lifetime that the subgraph gives to a field. */
  constructor(graph, maxAgeOf) {
    Object.assign(this, { graph, maxAgeOf });
    /** Each subgraph has its block of `response_cache`, with durations in seconds. */
    this.blocks = Object.fromEntries(graph.subgraphs.map((name) => [name, {}]));
    /** A subgraph that has a region is sent it as a constant header. */
    this.regions = {};
  }

  randomise(random, { needsAddedKeys, quirk }) {
    // Only an added key can tell the gateway that an object has been merged into another.
    const needsKeys = needsAddedKeys || quirk === 'merged objects';
    for (const block of Object.values(this.blocks)) {
      if (random.oneIn(3)) block.write_through = true;
      if (random.oneIn(4)) block.field_reuse = false;
      if (random.oneIn(4) && !needsKeys) block.add_keys = false;
      if (random.oneIn(5)) block.force_ttl = random.pick([20, 200]);
      if (random.oneIn(5)) block.max_ttl = random.pick([15, 45]);
    }
    return this;
  }

  addsKeys = (subgraph) => this.blocks[subgraph].add_keys !== false;

  isCaching = (subgraph) => this.isEnabled && this.blocks[subgraph].enabled !== false;

  /** A field that two subgraphs supply may come from either, so the longer lifetime counts. */
  lifetimeOf(field, cachedTtl) {
    const lifetimes = field.subgraphs.filter(this.isCaching).map((subgraph) => {
      const { force_ttl, max_ttl = Infinity } = this.blocks[subgraph];
      return Math.max(cachedTtl, Math.min(force_ttl ?? this.maxAgeOf(field, subgraph), max_ttl));
    });
    return Math.max(0, ...lifetimes);
  }

  toConfig() {
    const rules = Object.entries(this.regions).map(([subgraph, value]) => [
      subgraph,
      { request: [{ insert: { name: 'x-region', value } }] },
    ]);
    return {
      headers: { subgraphs: Object.fromEntries(rules) },
      response_cache: {
        enabled: this.isEnabled,
        key_fields: this.graph.keyFields,
        cached_directive: { enabled: true },
        subgraph: { subgraphs: structuredClone(this.blocks) },
      },
    };
  }
}
