import { LRUCache } from 'lru-cache';
import type { Log, LogDetail, LogType } from '../../events/Log.js';
import type { EventListeners } from '../ListenerStack.js';

const THROTTLE_MS = 10_000;
const MAX_REMEMBERED = 1000;

/** Logs failed fetches and shadow mismatches. Each may recur on every request, so it is throttled. */
export function logWarnings(log: Log): EventListeners {
  const recent = new LRUCache<string, { loggedAtMs: number; count: number }>({
    max: MAX_REMEMBERED,
  });

  function warn(type: LogType, detail: LogDetail, requestId?: string): void {
    const key = JSON.stringify(detail);
    const seen = recent.get(key) ?? { loggedAtMs: -Infinity, count: 0 };
    seen.count++;
    if (Date.now() - seen.loggedAtMs < THROTTLE_MS) return;
    log.warn(type, { ...detail, request_id: requestId, count: seen.count });
    recent.set(key, { loggedAtMs: Date.now(), count: 0 });
  }

  return {
    shadow({ subgraph, type, mismatches: fields }) {
      if (fields.length === 0) return;
      const message = 'Shadow mismatch: the cache would have answered unlike the subgraph.';
      warn('response-caching-log', { message, subgraph, type, fields });
    },
    fetchEnd({ call: { subgraph, context }, failure: reason, status, isRefused }) {
      if (reason === undefined || isRefused) return;
      const message = 'A subgraph fetch failed.';
      warn('http-log', { message, subgraph, reason, status }, context.exchange.id);
    },
  };
}
