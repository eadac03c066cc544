import { statSync } from 'node:fs';

const POLL_INTERVAL_MS = 200;

/**
 * Calls back when files have changed and then stopped changing, so that a half-written file is not
 * loaded. It polls by path, which works where file system events do not: across an editor's rename,
 * a swapped symbolic link and a container's mount.
 */
export class FileWatcher {
  readonly #timer = setInterval(() => this.#poll(), POLL_INTERVAL_MS);
  readonly #versions = new Map<string, string>();
  #hasChanged = false;

  constructor(private readonly onChange: () => void) {}

  /**
   * Replaces the watched files. A file written since `readAtMs` (epoch) counts as changed already.
   */
  watch(paths: Iterable<string>, readAtMs: number): void {
    this.#versions.clear();
    this.#hasChanged = false;
    for (const path of paths) {
      const { version, changedAtMs } = inspect(path);
      this.#versions.set(path, version);
      this.#hasChanged ||= changedAtMs > readAtMs && changedAtMs < Date.now() + 1;
    }
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #poll(): void {
    let isStill = true;
    for (const [path, known] of this.#versions) {
      const { version } = inspect(path);
      this.#versions.set(path, version);
      isStill &&= version === known;
    }
    const isDue = this.#hasChanged && isStill;
    this.#hasChanged = !isStill;
    if (isDue) this.onChange();
  }
}

function inspect(path: string): { version: string; changedAtMs: number } {
  try {
    const { ino, size, ctimeMs } = statSync(path);
    return { version: `${ino} ${size} ${ctimeMs}`, changedAtMs: ctimeMs };
  } catch {
    return { version: 'missing', changedAtMs: 0 };
  }
}
