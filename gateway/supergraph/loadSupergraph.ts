import { dirname, isAbsolute, join, resolve } from 'node:path';
import { ConfigError } from '../config/ConfigError.js';
import { expandVariables, type Environment } from '../config/input/expandVariables.js';
import { printProblem } from '../config/input/Input.js';
import { parseYaml } from '../config/input/parseYaml.js';
import { readTextFile } from '../config/input/readTextFile.js';
import { validate } from '../config/input/validate.js';
import type { Settings } from '../config/Settings.js';
import type { Log } from '../events/Log.js';
import type { SubgraphSource } from './compose.js';
import { introspectSubgraph } from './introspectSubgraph.js';
import type { Supergraph } from './Supergraph.js';
import { supergraphFile, type SubgraphEntry, withoutExtraKeys } from './supergraphFile.js';
import { type BuildOptions, supergraphFrom } from './supergraphFrom.js';

export interface SupergraphOptions extends BuildOptions {
  readonly log: Log;
  /**
   * Subgraphs to compose with those of a supergraph.yaml. A composed supergraph must include them.
   */
  readonly extraSubgraphs?: readonly SubgraphSource[] | undefined;
  /** Ends the wait for subgraphs that are not up yet, with a ConfigError. */
  readonly signal?: AbortSignal | undefined;
  /** How each subgraph is connected to, for its introspection. */
  readonly subgraphs?: Settings['subgraphs'] | undefined;
  readonly env?: Environment | undefined;
  /** Receives the absolute path of each file before it is read, and so also when loading fails. */
  readonly files?: Set<string> | undefined;
}

export interface LoadedSupergraph {
  readonly supergraph: Supergraph;
  /** The absolute path of every file that was read. */
  readonly files: readonly string[];
}

/** Reads a composed supergraph, or composes Rover's supergraph.yaml. @throws ConfigError */
export async function loadSupergraph(
  path: string,
  options: SupergraphOptions,
): Promise<LoadedSupergraph> {
  const files = (options.files ?? new Set()).add(resolve(path));
  const text = readTextFile(path);
  if (!isYaml(path, text))
    return { supergraph: await readComposed(text, path, options), files: [...files] };
  const listed = await readSubgraphs(path, text, files, options);
  const subgraphs = [...listed, ...(options.extraSubgraphs ?? [])];
  return { supergraph: await supergraphFrom({ subgraphs }, options), files: [...files] };
}

/** `name` says where the text came from, for messages. @throws ConfigError */
export async function readComposed(
  sdl: string,
  name: string,
  options: SupergraphOptions,
): Promise<Supergraph> {
  const supergraph = await supergraphFrom({ sdl, file: name }, options);
  const missing = options.extraSubgraphs?.find((extra) => !supergraph.subgraphs.has(extra.name));
  if (!missing) return supergraph;
  throw new ConfigError(
    `${name}: the subgraph "${missing.name}" is not in this supergraph. ` +
      'Compose it again with "larder compose", or pass supergraph.yaml.',
  );
}

function isYaml(path: string, text: string): boolean {
  if (/\.(graphqls?|gql)$/i.test(path)) return false;
  return /\.(ya?ml|json)$/i.test(path) || /^["']?subgraphs["']?\s*:/m.test(text);
}

async function readSubgraphs(
  path: string,
  text: string,
  files: Set<string>,
  { log, extraSubgraphs = [], signal, env = process.env, subgraphs: settings }: SupergraphOptions,
): Promise<SubgraphSource[]> {
  const folder = dirname(path);
  const warn = (message: string): void => log.warn('startup', { message });
  const written = withoutExtraKeys(parseYaml(text, path), warn);
  const input = expandVariables(written, { env, folder, files, warn });
  const { subgraphs } = validate(supergraphFile, input);

  // The first failure ends the wait for the others.
  const failure = new AbortController();
  const waiting = signal ? AbortSignal.any([signal, failure.signal]) : failure.signal;

  const read = async (name: string, { url, schema }: SubgraphEntry): Promise<SubgraphSource> => {
    if (extraSubgraphs.some((extra) => extra.name === name)) {
      throw new ConfigError(`the name is taken by "${name}" in the router's configuration`);
    }
    if ('sdl' in schema) return { name, url, sdl: schema.sdl };
    if ('url' in schema) {
      const connection = (settings?.byName.get(name) ?? settings?.all)?.connection;
      const sdl = await introspectSubgraph({ name, ...schema, connection }, log, waiting);
      return { name, url, sdl };
    }
    const file = isAbsolute(schema.file) ? schema.file : join(folder, schema.file);
    files.add(resolve(file));
    return { name, url, sdl: readTextFile(file), path: file };
  };

  return Promise.all(
    [...subgraphs].map(([name, entry]) =>
      read(name, entry).catch((error: unknown) => {
        failure.abort();
        if (!(error instanceof ConfigError)) throw error;
        const problem = { path: ['subgraphs', name, 'schema'], message: error.message };
        throw new ConfigError(printProblem(input, problem));
      }),
    ),
  );
}
