import { listOf, section } from '../schema/collections.js';
import { flag, oneOf, scalar } from '../schema/scalars.js';
import type { LoggingSettings, LogLevel } from '../settings/logging.js';

const LEVELS = new Map<string, LogLevel>([
  ['trace', 'debug'],
  ['debug', 'debug'],
  ['info', 'info'],
  ['warn', 'warn'],
  ['error', 'error'],
  ['off', 'off'],
]);

/** Also reads Apollo Router's filters, such as `hyper=off,apollo_router=debug`. */
export const logLevel = scalar(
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
  'query-log',
  'response-caching-log',
  'webhook-log',
  'api-limit-log',
  'health-check-log',
  'action-handler-log',
);

export const logging = section({
  level: logLevel.prefault('info'),
  types: listOf(logType).prefault(['startup', 'http-log']),
  format: oneOf('auto', 'json', 'text').prefault('auto'),
  include_variables: flag.prefault(false),
}).transform(({ include_variables, ...rest }): LoggingSettings => ({
  ...rest,
  includesVariables: include_variables,
}));
