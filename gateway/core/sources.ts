import { ConfigError } from '../config/ConfigError.js';
import { noSuch } from '../config/input/didYouMean.js';
import { valueAt } from '../config/input/Input.js';
import { loadConfiguration, type Configuration } from '../config/loadSettings.js';
import { parseSettings } from '../config/parseSettings.js';
import { readManifests } from '../config/readManifests.js';
import { checkSettings } from '../supergraph/checkSettings.js';
import {
  loadSupergraph,
  readComposed,
  type SupergraphOptions,
} from '../supergraph/loadSupergraph.js';
import { RemoteSupergraph } from '../supergraph/remote/RemoteSupergraph.js';
import { pathOrUrls } from '../supergraph/remote/SupergraphUrls.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import { extraSubgraphs } from './extraSubgraphs.js';

/** What a gateway is built from. The command line has read and checked both already. */
export interface Sources {
  readonly supergraph: string | { readonly sdl: string } | Supergraph;
  readonly config?: string | object | undefined;
}

const LISTEN_KEYS = [
  'supergraph.listen',
  'health_check.listen',
  'response_cache.invalidation.listen',
  'preview_response_cache.invalidation.listen',
  'subscription.mode.callback.listen',
  'telemetry.exporters.metrics.prometheus.listen',
];

/** Callers may be JavaScript, so nothing rests on the types. @throws ConfigError */
export function checkOptions(given: unknown, caller: string, names: readonly string[]): void {
  const fail = (problem: string): never => {
    throw new ConfigError(`${caller}: ${problem}`);
  };
  if (typeof given !== 'object' || given === null)
    return fail(`expected an object with ${names.join(', ')}`);
  for (const name of Object.keys(given))
    if (!names.includes(name)) fail(`${name}: ${noSuch('option', name, names)}`);
  const { supergraph, config = '', hooks = [] } = given as Record<string, unknown>;
  if (typeof supergraph !== 'string' && typeof valueAt(supergraph, ['sdl']) !== 'string') {
    fail('supergraph: expected a path, a URL, or { sdl } with the text of a composed supergraph');
  }
  if (typeof config !== 'string' && (typeof config !== 'object' || config === null)) {
    fail("config: expected a path, or an object with router.yaml's keys");
  }
  if (!Array.isArray(hooks)) fail('hooks: expected a list');
}

/** `before` is the configuration that a reload replaces. @throws ConfigError */
export function readConfiguration(
  { config = {} }: Sources,
  hasHooks: boolean,
  before: Configuration | undefined,
): Configuration {
  if (isConfiguration(config)) return config;
  const options = { hasHooks, ignoredKeys: LISTEN_KEYS };
  const configuration =
    typeof config === 'string'
      ? loadConfiguration(config, options, before)
      : parseSettings(config, { ...options, file: 'config' });
  return { ...configuration, persistedOperations: readManifests(configuration.settings) };
}

/** Returns nothing unless the supergraph is given as a URL. @throws ConfigError */
export function remoteOf({ supergraph }: Sources): RemoteSupergraph | undefined {
  const source = typeof supergraph === 'string' ? pathOrUrls(supergraph, 'supergraph') : undefined;
  return typeof source === 'object' ? new RemoteSupergraph(source) : undefined;
}

/** @throws ConfigError */
export async function readSupergraph(
  { supergraph: source }: Sources,
  { settings }: Configuration,
  given: Pick<SupergraphOptions, 'log' | 'signal' | 'running'>,
): Promise<Supergraph> {
  if (typeof source === 'object' && 'apiSchema' in source) return source;
  const options = {
    ...given,
    subgraphs: settings.subgraphs,
    extraSubgraphs: await extraSubgraphs(settings),
  };
  const supergraph =
    typeof source === 'string'
      ? (await loadSupergraph(source, options)).supergraph
      : await readComposed(source.sdl, 'supergraph.sdl', options);
  checkSettings(settings, supergraph);
  return supergraph;
}

/** True for what the command line has read, which also watches those files itself. */
export function isConfiguration(config: string | object | undefined): config is Configuration {
  return typeof valueAt(config, ['settings', 'locate']) === 'function';
}
