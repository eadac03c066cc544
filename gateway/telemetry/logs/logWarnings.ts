import { LRUCache } from 'lru-cache';
import type { EventMap } from '../../events/EventMap.js';
import type { Log, LogDetail, LogType } from '../../events/Log.js';
import type { EventListeners } from '../ListenerStack.js';

const THROTTLE_MS = 10_000;
const MAX_REMEMBERED = 1000;

/** Logs failed fetches, shadow mismatches and wrong secrets. Each may recur on every request. */
export function logWarnings(log: Log): EventListeners {
  const warn = throttledWarnings(log);
  return {
    shadow({ subgraph, type, mismatches: fields }) {
      if (fields.length === 0) return;
      const message = 'Shadow mismatch: the cache would have answered unlike the subgraph.';
      warn('response-caching-log', { message, subgraph, type, fields });
    },
    fetchEnd({ call: { subgraph, context }, failure: reason, status, isRefused }) {
      if (reason === undefined || isRefused) return;
      const message = 'A subgraph fetch failed.';
      const latest = { request_id: context.exchange.id };
      warn('subgraph-log', { message, subgraph, reason, status }, latest);
    },
    wrongSecret: logWrongSecrets(log),
  };
}

export function logWrongSecrets(log: Log): (event: EventMap['wrongSecret']) => void {
  const warn = throttledWarnings(log);
  return ({ secret, exchange }) => {
    const message = `A request had a wrong ${secret}.`;
    warn('auth-log', { message, secret }, { request_id: exchange.id, ip: exchange.remoteAddress });
  };
}

/**
 * Returns a function that writes equal details once in an interval, with their count. What a client
 * can vary belongs in `latest`, which is not compared.
 */
function throttledWarnings(log: Log): (type: LogType, detail: LogDetail, latest?: object) => void {
  const recent = new LRUCache<string, { loggedAtMs: number; count: number }>({
    max: MAX_REMEMBERED,
  });
  return (type, detail, latest) => {
    const key = JSON.stringify(detail);
    const seen = recent.get(key) ?? { loggedAtMs: -Infinity, count: 0 };
    seen.count++;
    if (Date.now() - seen.loggedAtMs < THROTTLE_MS) return;
    log.warn(type, { ...detail, ...latest, count: seen.count });
    recent.set(key, { loggedAtMs: Date.now(), count: 0 });
  };
}
