import { dirname } from 'node:path';
import type { z } from 'zod';
import { chooseCacheKey, pathAsWritten } from './alternativeKeys.js';
import { ConfigError } from './ConfigError.js';
import { findWarnings } from './findWarnings.js';
import { expandVariables, type Environment } from './input/expandVariables.js';
import { plainInput, printProblem, valueAt, type Input } from './input/Input.js';
import { parseYaml } from './input/parseYaml.js';
import { validate } from './input/validate.js';
import { withOtelEnvironment } from './otelEnvironment.js';
import { address, headerName } from './schema/network.js';
import { memoryCeiling } from './memoryCeiling.js';
import { logLevel } from './sections/logging.js';
import { routerFile } from './sections/routerFile.js';
import type { Settings } from './Settings.js';
import { stripApolloKeys } from './stripApolloKeys.js';
import { toSettings } from './toSettings.js';

export interface SettingsOptions {
  readonly dev?: boolean | undefined;
  /** The text of `--listen` and `--log`. They beat the file. */
  readonly listen?: string | undefined;
  readonly logLevel?: string | undefined;
  /** How many processes share the machine's memory. */
  readonly workers?: number | undefined;
  /** True if an app passes hooks in code, which may supply context values. */
  readonly hasHooks?: boolean | undefined;
  /** Dotted paths of the addresses that an embedded gateway cannot listen on. Each that is set gets a warning. */
  readonly ignoredKeys?: readonly string[] | undefined;
  readonly env?: Environment | undefined;
  /** For messages, and for the paths in it that are relative. */
  readonly file?: string | undefined;
  /** Receives the absolute path of each file before it is read, and so also when loading fails. */
  readonly files?: Set<string> | undefined;
}

export interface ParsedSettings {
  readonly settings: Settings;
  /** Each warning is one line that starts with its file, line and key path. */
  readonly warnings: string[];
  /** The absolute path of every file that was read. */
  readonly files: string[];
}

export const DEFAULT_ROUTER_FILE = 'router.yaml';

const CLIENT_NAME_HEADER = ['telemetry', 'apollo', 'client_name_header'];

/** `source` is the text of router.yaml, or an object of its shape. @throws ConfigError */
export function parseSettings(
  source: string | object,
  options: SettingsOptions = {},
): ParsedSettings {
  const { file = DEFAULT_ROUTER_FILE } = options;
  const input = typeof source === 'string' ? parseYaml(source, file) : plainInput(source, file);
  return readSettings(input, options);
}

/** Expands the variables in `written`, and checks the result. @throws ConfigError */
export function readSettings(written: Input, options: SettingsOptions): ParsedSettings {
  const { dev = false, env = process.env, file = DEFAULT_ROUTER_FILE, files = new Set() } = options;
  const flags = {
    listen: readFlag(address, options.listen, '--listen'),
    logLevel: readFlag(logLevel, options.logLevel, '--log'),
    memoryCeiling: memoryCeiling(options.workers ?? 1),
  };
  const folder = dirname(file);
  const ofVariables: string[] = [];
  const warn = (warning: string): void => void ofVariables.push(warning);
  const input = expandVariables(written, { env, folder, files, warn });

  const cache = chooseCacheKey(input.value);
  const stripped = stripApolloKeys(cache.file);
  const problems = [...stripped.errors, ...cache.errors];
  const given = validate(routerFile, { ...input, value: stripped.value }, problems);
  const router = {
    ...given,
    response_cache: given[cache.key] ?? given.response_cache,
    telemetry: withOtelEnvironment(given.telemetry, env, warn),
  };

  if (router.persisted_queries?.hasSafelist && router.apq.enabled) {
    const message = 'a safelist needs apq.enabled: false, or clients could register any operation';
    throw new ConfigError(
      printProblem(input, { path: ['persisted_queries', 'safelist', 'enabled'], message }),
    );
  }
  const settings = toSettings(router, {
    dev,
    ...flags,
    folder,
    files,
    clientNameHeader: readClientNameHeader(input),
    locate: input.locate,
    pathAsWritten: (path) => pathAsWritten(path, input.value, cache.key),
  });
  const warnings = [
    ...cache.warnings,
    ...stripped.warnings,
    ...findWarnings(settings, router, input.written, options),
  ];
  return {
    settings,
    warnings: [...ofVariables, ...warnings.map((warning) => printProblem(settings, warning))],
    files: [...files],
  };
}

/** It stands in a section that is otherwise for GraphOS, and so is stripped before validation. */
function readClientNameHeader(input: Input): string {
  const name = valueAt(input.value, CLIENT_NAME_HEADER) ?? 'apollographql-client-name';
  const place = printProblem(input, { path: CLIENT_NAME_HEADER, message: '' });
  return validate(headerName, {
    ...plainInput(name, place),
    written: valueAt(input.written, CLIENT_NAME_HEADER),
  });
}

function readFlag<T>(schema: z.ZodType<T>, value: string | undefined, name: string): T | undefined {
  return value === undefined ? undefined : validate(schema, plainInput(value, name));
}
