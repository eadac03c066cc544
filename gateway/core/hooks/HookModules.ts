import { randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';

/**
 * Imports one gateway's hook modules. Node keeps a module, or its failure, for as long as the process
 * lives, so a new copy can be had only under a new URL.
 */
export class HookModules {
  /** This is in every URL, so that two gateways share no module, and a failed one is tried again. */
  #attempt = randomUUID();

  /** @param digest Stands for the file's text, so that a reload finds an edited module. */
  async import(path: string, digest: string): Promise<Record<string, unknown>> {
    // Node finds a CommonJS module by its path, whatever the URL.
    const require = createRequire(path);
    Reflect.deleteProperty(require.cache, require.resolve(path));
    try {
      const url = `${pathToFileURL(path).href}?${digest}-${this.#attempt}`;
      return (await import(url)) as Record<string, unknown>;
    } catch (error) {
      this.#attempt = randomUUID();
      throw error;
    }
  }
}
