import { isDeepStrictEqual } from 'node:util';

/** One user's reference to a shared resource. */
export interface Reference<Resource> {
  readonly resource: Resource;
  /** Closes the resource if this was its last reference. A second call does nothing. */
  release(): Promise<void>;
}

interface Entry<Key, Resource> {
  readonly key: Key;
  readonly resource: Resource;
  readonly references: Set<Reference<Resource>>;
}

/**
 * Reference-counted resources, one for each deeply equal key. During a reload two generations are
 * open at once and either may close first, so a resource stays open while either refers to it.
 */
export class SharedResources<Key, Resource> {
  readonly #entries = new Set<Entry<Key, Resource>>();
  readonly #close: (resource: Resource) => Promise<void> | void;

  constructor(close: (resource: Resource) => Promise<void> | void = () => undefined) {
    this.#close = close;
  }

  /** The resources that are open, oldest first. */
  get all(): Resource[] {
    return [...this.#entries].map(({ resource }) => resource);
  }

  /** Refers to the resource of this key, which `open` creates if there is none. */
  acquire(key: Key, open: () => Resource): Reference<Resource> {
    const entry = [...this.#entries].find((other) => isDeepStrictEqual(other.key, key)) ?? {
      key,
      resource: open(),
      references: new Set(),
    };
    const reference: Reference<Resource> = {
      resource: entry.resource,
      release: async () => {
        entry.references.delete(reference);
        if (entry.references.size > 0 || !this.#entries.delete(entry)) return;
        await this.#close(entry.resource);
      },
    };
    entry.references.add(reference);
    this.#entries.add(entry);
    return reference;
  }

  /** Closes every resource, including those that are still referred to. */
  async close(): Promise<void> {
    const resources = this.all;
    this.#entries.clear();
    await Promise.all(resources.map(async (resource) => this.#close(resource)));
  }
}
