import { LRUCache } from 'lru-cache';
import type { Log, LogDetail, LogType } from '../../events/Log.js';
import type { Listeners } from '../Listening.js';

const QUIET_MS = 10_000;
const MAX_REMEMBERED = 1000;

/** The events that are always worth a line. Each may recur on every request, so repeats are counted. */
export function logWarnings(log: Log): Listeners {
  const recent = new LRUCache<string, { loggedAtMs: number; count: number }>({
    max: MAX_REMEMBERED,
  });

  function warn(type: LogType, detail: LogDetail, requestId?: string): void {
    const key = JSON.stringify(detail);
    const seen = recent.get(key) ?? { loggedAtMs: -Infinity, count: 0 };
    seen.count++;
    if (Date.now() - seen.loggedAtMs < QUIET_MS) return;
    log.warn(type, { ...detail, request_id: requestId, count: seen.count });
    recent.set(key, { loggedAtMs: Date.now(), count: 0 });
  }

  return {
    shadow({ subgraph, type, mismatches: fields }) {
      if (fields.length === 0) return;
      const message = 'Shadow mismatch: the cache would have answered unlike the subgraph.';
      warn('response-caching-log', { message, subgraph, type, fields });
    },
    fetchEnd({ call: { subgraph, context }, failure: reason, status }) {
      if (reason === undefined) return;
      const message = 'A subgraph fetch failed.';
      warn('http-log', { message, subgraph, reason, status }, context.exchange.id);
    },
  };
}
