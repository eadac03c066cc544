export type LogLevel = 'debug' | 'info' | 'warn' | 'error' | 'off';

export type LogType =
  | 'startup'
  | 'process-log'
  | 'http-log'
  | 'query-log'
  | 'response-caching-log'
  | 'webhook-log'
  | 'api-limit-log'
  | 'health-check-log'
  | 'action-handler-log';

export interface LoggingSettings {
  readonly level: LogLevel;
  readonly types: readonly LogType[];
  /** `auto` is text on a terminal and JSON elsewhere. */
  readonly format: 'auto' | 'json' | 'text';
  /** Whether `query-log` holds the values of variables. */
  readonly includesVariables: boolean;
}
