import type { LoggingSettings, LogType } from '../../config/Settings.js';

const EVERY_TYPE = Object.keys({
  startup: true,
  'process-log': true,
  'http-log': true,
  'stream-log': true,
  'query-log': true,
  'response-caching-log': true,
  'webhook-log': true,
  'api-limit-log': true,
  'health-check-log': true,
  'action-handler-log': true,
  'subgraph-log': true,
  'auth-log': true,
  'hook-log': true,
  'telemetry-log': true,
} satisfies Record<LogType, true>) as LogType[];

/** Returns the types whose `info` lines are written. Warnings and errors of any type are written. */
export function shownTypes({ level, types }: LoggingSettings): ReadonlySet<LogType> {
  if (level === 'debug') return new Set(EVERY_TYPE);
  return new Set(level === 'info' ? types : []);
}
