import { ConfigError } from '../../gateway/config/ConfigError.js';
import { parseSettings, type SettingsOptions } from '../../gateway/config/parseSettings.js';

type Source = string | object;

export const settingsOf = (source: Source, options: SettingsOptions = {}) =>
  parseSettings(source, { env: {}, ...options }).settings;

export const warningsOf = (source: Source, options: SettingsOptions = {}) =>
  parseSettings(source, { env: {}, ...options }).warnings;

export const errorOf = (source: Source, options: SettingsOptions = {}) =>
  refusalOf(() => settingsOf(source, options));

/** The message of the ConfigError that `attempt` must throw. */
export function refusalOf(attempt: () => unknown): string {
  try {
    attempt();
  } catch (error) {
    if (error instanceof ConfigError) return error.message;
    throw error;
  }
  throw new Error('It was accepted.');
}

/** A file that sets these keys of `response_cache.subgraph.all`. */
export const withAll = (all: object) => ({ response_cache: { enabled: true, subgraph: { all } } });
