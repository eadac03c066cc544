import { hash } from 'node:crypto';
import { isAbsolute, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ConfigError } from './ConfigError.js';
import { type KeyPath, printProblem } from './input/Input.js';
import { readTextFile } from './input/readTextFile.js';
import { SANDBOX_POLICY } from './sections/cors.js';
import type { RouterFile } from './sections/routerFile.js';
import { subgraphKeyPathsOf, toSubgraphSettings } from './sections/subgraphs.js';
import type { ActionsSettings } from './settings/actions.js';
import type { AuthenticationSettings } from './settings/authentication.js';
import type { LogLevel } from './settings/logging.js';
import type { Address } from './settings/server.js';
import type { HookModule, Settings } from './settings/Settings.js';

/** What settings depend on beside the file's own values. */
export interface Surroundings {
  readonly dev: boolean;
  readonly listen: Address | undefined;
  readonly logLevel: LogLevel | undefined;
  /** What relative paths start from. */
  readonly folder: string;
  /** Receives the path of each file that is read. */
  readonly files: Set<string>;
  readonly locate: Settings['locate'];
}

/** @throws ConfigError if a file that it names cannot be read. */
export function toSettings(file: RouterFile, surroundings: Surroundings): Settings {
  const { dev, listen, logLevel, folder, locate } = surroundings;
  const { supergraph } = file;
  const { cache, invalidation } = file.response_cache;
  return {
    dev,
    server: {
      listen: listen ?? supergraph.listen,
      paths: supergraph.path === undefined ? ['/', '/graphql'] : [supergraph.path],
      introspection: dev || supergraph.introspection,
      homepage: file.homepage.enabled,
      timeoutMs: file.traffic_shaping.router.timeout,
    },
    health: file.health_check,
    invalidation,
    cors: dev ? [...file.cors, SANDBOX_POLICY] : file.cors,
    csrf: file.csrf,
    apq: file.apq,
    batching: file.batching,
    limits: file.limits,
    subgraphs: toSubgraphSettings(file, dev),
    cache: { ...cache, debug: dev || cache.debug },
    authentication: withAbsoluteKeyFiles(file.authentication, folder),
    authorization: file.authorization,
    apiLimits: file.api_limits.limits,
    trustedProxies: file.api_limits.trustedProxies,
    telemetry: file.telemetry,
    logging: { ...file.logging, level: logLevel ?? file.logging.level },
    console: { enabled: dev || file.console.enabled, requiresKey: !dev },
    actions: readActions(file, surroundings),
    hooks: file.hooks.map((hook, index) => findHookModule(hook, index, surroundings)),
    subgraphKeyPaths: [
      ...[...cache.subgraphs.keys()].map((name) => [
        'response_cache',
        'subgraph',
        'subgraphs',
        name,
      ]),
      ...subgraphKeyPathsOf(file),
    ],
    locate,
  };
}

/** `file://./keys.json` is no URL by the standard, yet it is how people write a relative path. */
function withAbsoluteKeyFiles(
  authentication: AuthenticationSettings,
  folder: string,
): AuthenticationSettings {
  const { jwt } = authentication;
  if (!jwt) return authentication;
  const jwks = jwt.jwks.map((keySet) => {
    const relative = /^file:\/\/(?!\/|localhost\/)(.+)/.exec(keySet.url)?.[1];
    return relative ? { ...keySet, url: pathToFileURL(resolve(folder, relative)).href } : keySet;
  });
  return { ...authentication, jwt: { ...jwt, jwks } };
}

function readActions(
  { actions, response_cache }: RouterFile,
  surroundings: Surroundings,
): ActionsSettings | undefined {
  if (!actions) return undefined;
  const { path: sdlPath, text: sdl } = readNamedFile(actions.sdl, ['actions', 'sdl'], surroundings);
  const jobs = { ...actions.async, redis: actions.async.redis ?? response_cache.cache.all.redis };
  return { sdl, sdlPath, handlers: actions.handlers, jobs };
}

function findHookModule(
  { module, options = {} }: RouterFile['hooks'][number],
  index: number,
  surroundings: Surroundings,
): HookModule {
  const { path, text } = readNamedFile(module, ['hooks', index, 'module'], surroundings);
  return { module, path: resolve(path), digest: hash('sha256', text).slice(0, 16), options };
}

function readNamedFile(
  name: string,
  key: KeyPath,
  surroundings: Surroundings,
): { path: string; text: string } {
  const path = isAbsolute(name) ? name : join(surroundings.folder, name);
  surroundings.files.add(resolve(path));
  try {
    return { path, text: readTextFile(path) };
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    throw new ConfigError(printProblem(surroundings, { path: key, message: error.message }));
  }
}
