import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { isJsonObject } from '../request/json.js';
import { ConfigError } from './ConfigError.js';
import { valueAt } from './input/Input.js';
import { parseYaml } from './input/parseYaml.js';
import { readTextFile } from './input/readTextFile.js';
import {
  DEFAULT_ROUTER_FILE,
  parseSettings,
  readSettings,
  type ParsedSettings,
  type SettingsOptions,
} from './parseSettings.js';
import type { ManifestOperation } from './readManifests.js';
import type { Settings } from './Settings.js';

export interface Configuration {
  readonly settings: Settings;
  readonly warnings: readonly string[];
  /** What `settings` were made of. Absent when there is no router.yaml. */
  readonly file?: { readonly path: string; readonly text: string } | undefined;
  /** What the persisted-query manifests hold. Without it, the gateway reads them. */
  readonly persistedOperations?: readonly ManifestOperation[] | undefined;
}

/**
 * Reads a router.yaml for serving. On a reload, one that has become empty is refused: it would mean
 * the defaults, and so no authentication or limits. @throws ConfigError
 */
export function loadConfiguration(
  path: string,
  options: Omit<SettingsOptions, 'file'>,
  before: Configuration | undefined,
): Configuration {
  options.files?.add(resolve(path));
  const text = readTextFile(path);
  if (text === '' && before?.file?.text) {
    throw new ConfigError(`${path}: the file is empty. Write {} in it for the defaults.`);
  }
  const { settings, warnings } = parseSettings(text, { ...options, file: path });
  return { settings, warnings, file: { path, text } };
}

/** A `path` must exist, while the default file may be absent. @throws ConfigError */
export function loadSettings(
  path: string | undefined,
  options: Omit<SettingsOptions, 'file'> = {},
): ParsedSettings {
  const file = findFile(path);
  if (file === undefined) return parseSettings({}, options);
  const files = (options.files ?? new Set()).add(resolve(file));
  return parseSettings(readTextFile(file), { ...options, file, files });
}

/**
 * Reads only the keys that shape the supergraph, so that composing needs none of the secrets and
 * addresses that serving does. Everything else has its default. @throws ConfigError
 */
export function loadSchemaSettings(path: string | undefined): Settings {
  const file = findFile(path);
  if (file === undefined) return parseSettings({}).settings;
  const input = parseYaml(readTextFile(file), file);
  const actions = valueAt(input.value, ['actions']);
  if (!isJsonObject(actions))
    return readSettings({ ...input, value: { actions } }, { file }).settings;

  const handlers = Object.entries(isJsonObject(actions.handlers) ? actions.handlers : {}).map(
    ([name, handler]) =>
      [name, { url: 'http://unused.invalid', kind: valueAt(handler, ['kind']) }] as const,
  );
  const value = { actions: { sdl: actions.sdl, handlers: Object.fromEntries(handlers) } };
  return readSettings({ ...input, value }, { file }).settings;
}

function findFile(path: string | undefined): string | undefined {
  return path ?? (existsSync(DEFAULT_ROUTER_FILE) ? DEFAULT_ROUTER_FILE : undefined);
}
