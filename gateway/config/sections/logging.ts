import { listOf, section, type SettingsOf } from '../schema/collections.js';
import { flag, oneOf, scalar } from '../schema/scalars.js';

type LevelName = 'trace' | 'debug' | 'info' | 'warn' | 'error' | 'off';
export type LogLevel = Exclude<LevelName, 'trace'>;

const LEVELS = new Map<string, LogLevel>([
  ['trace', 'debug'],
  ['debug', 'debug'],
  ['info', 'info'],
  ['warn', 'warn'],
  ['error', 'error'],
  ['off', 'off'],
]);

/** Also reads Apollo Router's filters, such as `hyper=off,apollo_router=debug`. */
export const logLevel = scalar<LogLevel, LevelName>(
  { expected: 'trace, debug, info, warn, error or off', values: [...LEVELS.keys()] },
  (value) => {
    const filters = value.toLowerCase().replaceAll(' ', '').split(',');
    const own = filters.find((filter) => filter.startsWith('apollo_router='))?.split('=')[1];
    return LEVELS.get(own ?? filters.find((filter) => !filter.includes('=')) ?? 'info');
  },
);

const logType = oneOf(
  'startup',
  'process-log',
  'http-log',
  'stream-log',
  'query-log',
  'response-caching-log',
  'webhook-log',
  'api-limit-log',
  'health-check-log',
  'action-handler-log',
  'subgraph-log',
  'auth-log',
  'hook-log',
  'telemetry-log',
);

export const logging = section({
  level: logLevel.prefault('info').describe('The least severe level that is logged.'),
  types: listOf(logType)
    .prefault(['startup', 'http-log', 'stream-log'])
    .describe('The kinds of line to log. Warnings and errors always show.'),
  format: oneOf('auto', 'json', 'text')
    .prefault('auto')
    .describe('auto is text on a terminal, and JSON elsewhere.'),
  include_variables: flag.prefault(false).describe('Puts the values of variables in query-log.'),
}).transform(({ include_variables, ...rest }) => ({
  ...rest,
  includesVariables: include_variables,
}));

export type LogType = SettingsOf<typeof logType>;
export type LoggingSettings = SettingsOf<typeof logging>;
