import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { readTextFile } from './input/readTextFile.js';
import { parseSettings, type ParsedSettings, type SettingsOptions } from './parseSettings.js';

const DEFAULT_PATH = 'router.yaml';

/** The file to read: one that was asked for must exist, while the default may be absent. */
export function findRouterFile(path: string | undefined): string | undefined {
  return path ?? (existsSync(DEFAULT_PATH) ? DEFAULT_PATH : undefined);
}

/** @throws ConfigError */
export function loadSettings(
  path: string | undefined,
  options: Omit<SettingsOptions, 'file'> = {},
): ParsedSettings {
  const file = findRouterFile(path);
  if (file === undefined) return parseSettings({}, options);
  const parsed = parseSettings(readTextFile(file), { ...options, file });
  return { ...parsed, files: [...new Set([resolve(file), ...parsed.files])] };
}
