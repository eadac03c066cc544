import type { JwksSettings } from '../../config/Settings.js';
import type { Log } from '../../events/Log.js';
import { KeySet } from './KeySet.js';

/**
 * One gateway's open JWKS key sets. A new set starts with the keys that an open one last read from
 * the same URL, so that a reload while the issuer is down does not lock every caller out.
 */
export class KeySets {
  readonly #open = new Set<KeySet>();
  readonly #log: Log;

  constructor(log: Log) {
    this.#log = log;
  }

  /** The caller loads the set, and hands it to `release` when it is done with it. */
  create(settings: JwksSettings, onChange: () => void): KeySet {
    const lastKnown = [...this.#open].findLast(
      (other) => other.settings.url === settings.url && other.text !== undefined,
    );
    const keySet = new KeySet(settings, { log: this.#log, onChange, knownText: lastKnown?.text });
    this.#open.add(keySet);
    return keySet;
  }

  async release(keySet: KeySet): Promise<void> {
    if (this.#open.delete(keySet)) await keySet.close();
  }

  async close(): Promise<void> {
    await Promise.all([...this.#open].map((keySet) => this.release(keySet)));
  }
}
