import { hash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { isAbsolute, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { DeepReadonly } from '../util/DeepReadonly.js';
import { ConfigError } from './ConfigError.js';
import { type Input, type KeyPath, printProblem } from './input/Input.js';
import { readTextFile } from './input/readTextFile.js';
import type { MemoryCeiling } from './memoryCeiling.js';
import type { Address } from './schema/network.js';
import type { AuthenticationSettings } from './sections/authentication.js';
import { SANDBOX_POLICY } from './sections/cors.js';
import type { LogLevel } from './sections/logging.js';
import type { RouterFile } from './sections/routerFile.js';
import { subgraphKeyPathsOf, toSubgraphSettings } from './sections/subgraphs.js';
import { subscriptionKeyPathsOf } from './sections/subscription.js';

const HASURA_PATH = '/v1/graphql';

/** What settings depend on beside the file's own values. */
export interface SettingsContext {
  readonly dev: boolean;
  readonly listen: Address | undefined;
  readonly logLevel: LogLevel | undefined;
  readonly memoryCeiling: MemoryCeiling;
  /** What relative paths start from. */
  readonly folder: string;
  /** Receives the path of each file that is read. */
  readonly files: Set<string>;
  readonly locate: Input['locate'];
  readonly pathAsWritten: (path: KeyPath) => KeyPath;
  readonly clientNameHeader: string;
}

/** router.yaml, checked, with every default, flag and `--dev` applied. */
export type Settings = DeepReadonly<ReturnType<typeof toSettings>>;
export type ServerSettings = Settings['server'];
export type ActionsSettings = NonNullable<Settings['actions']>;
export type HookModule = Settings['hooks'][number];

/** Hasura's clients ask for `/v1/graphql`, which gives way to an endpoint that is configured there. */
function defaultPaths({ response_cache, health_check, telemetry }: RouterFile): string[] {
  const others = [response_cache.invalidation, health_check, telemetry.metrics.prometheus];
  const isTaken = others.some((endpoint) => endpoint?.path === HASURA_PATH);
  return ['/', '/graphql', ...(isTaken ? [] : [HASURA_PATH])];
}

/** @throws ConfigError if a file that it names cannot be read. */
export function toSettings(file: RouterFile, context: SettingsContext) {
  const { dev, listen, logLevel, folder, locate } = context;
  const { supergraph } = file;
  const { cache, invalidation } = file.response_cache;
  return {
    dev,
    server: {
      listen: listen ?? supergraph.listen,
      paths: supergraph.path === undefined ? defaultPaths(file) : [supergraph.path],
      introspection: dev || supergraph.introspection,
      supportsDefer: supergraph.defer_support,
      redactsValidationErrors: supergraph.redact_query_validation_errors,
      homepage: file.homepage.enabled || file.sandbox.enabled,
      sandbox: file.sandbox.enabled,
      /** This bounds the whole of one client request. */
      timeoutMs: file.traffic_shaping.router.timeout,
      rateLimit: file.traffic_shaping.router.global_rate_limit,
      concurrencyLimit: file.traffic_shaping.router.concurrency_limit,
      ...file.server,
      tls: file.tls.supergraph,
      /** This is absent when compression is turned off. */
      compression: file.compression,
      uploads: file.preview_file_uploads,
    },
    /** This is absent when the health check is turned off. */
    health: file.health_check,
    /** Without `listen` the endpoint is served beside GraphQL. Its keys are in `cache`. */
    invalidation,
    /** The first policy that admits an origin decides. With none, no origin is allowed. */
    cors: dev ? [...file.cors, SANDBOX_POLICY] : file.cors,
    csrf: file.csrf,
    apq: file.apq,
    /** This is absent unless they are enabled. */
    persistedQueries: file.persisted_queries && {
      ...file.persisted_queries,
      paths: file.persisted_queries.paths.map((path) => findManifest(path, folder)),
    },
    /** The header by which a manifest's `clientName` is matched. */
    clientNameHeader: context.clientNameHeader,
    forbidsMutations: file.forbid_mutations,
    supergraphSource: file.supergraph_source,
    batching: file.batching,
    limits: file.limits,
    subgraphs: toSubgraphSettings(file, dev),
    subscription: file.subscription,
    cache: {
      ...cache,
      debug: dev || cache.debug,
      memoryMaxBytes: Math.min(cache.memoryMaxBytes, context.memoryCeiling.bytes),
    },
    memoryCeiling: context.memoryCeiling,
    authentication: withAbsoluteKeyFiles(file.authentication, folder),
    authorization: file.authorization,
    apiLimits: file.api_limits.limits,
    /** These stand apart from `apiLimits` because `set_api_limits` cannot change them. */
    trustedProxies: file.api_limits.trustedProxies,
    telemetry: file.telemetry,
    logging: { ...file.logging, level: logLevel ?? file.logging.level },
    /** The key that the console requires is `cache.all.sharedKey`. */
    console: { enabled: dev || file.console.enabled, requiresKey: !dev },
    actions: readActions(file, context),
    /** This is absent unless some stage is to be called. */
    coprocessor: file.coprocessor,
    hooks: file.hooks.map((hook, index) => findHookModule(hook, index, context)),
    /** These are the keys that name a subgraph, to be checked against the supergraph. */
    subgraphKeyPaths: [
      ...[...cache.subgraphs.keys()].map((name) => [
        'response_cache',
        'subgraph',
        'subgraphs',
        name,
      ]),
      ...subgraphKeyPathsOf(file),
      ...subscriptionKeyPathsOf(file.subscription),
    ],
    /** Tells where a key was written, such as `router.yaml:12`, for a fault found after loading. */
    locate,
    /** Turns a key's usual path into the one that the file uses for it. */
    pathAsWritten: context.pathAsWritten,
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

/** Apollo Router looks in the working folder, and Larder's other paths start at router.yaml. Both work. */
function findManifest(path: string, folder: string): string {
  return isAbsolute(path) || existsSync(path) ? path : join(folder, path);
}

function readActions({ actions, response_cache }: RouterFile, context: SettingsContext) {
  if (!actions) return undefined;
  const { path: sdlPath, text: sdl } = readNamedFile(actions.sdl, ['actions', 'sdl'], context);
  const jobs = { ...actions.async, redis: actions.async.redis ?? response_cache.cache.all.redis };
  return { sdl, sdlPath, handlers: actions.handlers, jobs };
}

function findHookModule(
  { module, options = {} }: RouterFile['hooks'][number],
  index: number,
  context: SettingsContext,
) {
  const { path, text } = readNamedFile(module, ['hooks', index, 'module'], context);
  return {
    module,
    path: resolve(path),
    /** The digest changes with the file's text, so that a reload loads the module again. */
    digest: hash('sha256', text).slice(0, 16),
    options,
  };
}

function readNamedFile(
  name: string,
  key: KeyPath,
  context: SettingsContext,
): { path: string; text: string } {
  const path = isAbsolute(name) ? name : join(context.folder, name);
  context.files.add(resolve(path));
  try {
    return { path, text: readTextFile(path) };
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    throw new ConfigError(printProblem(context, { path: key, message: error.message }));
  }
}
