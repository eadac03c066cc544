import { LRUCache } from 'lru-cache';
import type { EventMap } from '../../events/EventMap.js';
import type { Log } from '../../events/Log.js';

const QUIET_MS = 10_000;
const MAX_REMEMBERED = 1000;

/** Warns of shadow mismatches. A field that changes on every read would otherwise flood the log. */
export class MismatchLog {
  readonly #log: Log;
  readonly #recent = new LRUCache<string, { loggedAtMs: number; count: number }>({
    max: MAX_REMEMBERED,
  });

  constructor(log: Log) {
    this.#log = log;
  }

  note({ subgraph, type, mismatches: fields }: EventMap['shadow']): void {
    if (fields.length === 0) return;
    const key = JSON.stringify([subgraph, type, fields]);
    const recent = this.#recent.get(key) ?? { loggedAtMs: -Infinity, count: 0 };
    recent.count++;
    if (Date.now() - recent.loggedAtMs < QUIET_MS) return;

    const message = 'Shadow mismatch: the cache would have answered differently from the subgraph.';
    this.#log.warn('response-caching-log', {
      message,
      subgraph,
      type,
      fields,
      count: recent.count,
    });
    this.#recent.set(key, { loggedAtMs: Date.now(), count: 0 });
  }
}
