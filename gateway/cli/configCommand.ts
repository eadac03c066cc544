import { parseArgs } from 'node:util';
import { ConfigError } from '../config/ConfigError.js';
import { didYouMean } from '../config/input/didYouMean.js';
import { valueAt } from '../config/input/Input.js';
import { parseYaml } from '../config/input/parseYaml.js';
import { readTextFile } from '../config/input/readTextFile.js';
import { loadSettings } from '../config/loadSettings.js';
import { parseSettings } from '../config/parseSettings.js';
import { readManifests } from '../config/readManifests.js';
import { routerJsonSchema } from '../config/routerJsonSchema.js';
import type { Settings } from '../config/Settings.js';
import type { SubgraphSource } from '../supergraph/compose.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import { unreachableSubgraphs } from '../supergraph/unreachableSubgraphs.js';
import { extraSubgraphs } from '../core/extraSubgraphs.js';

const USAGE = `Checks a configuration without serving it.

  larder config validate FILE   a router.yaml, a supergraph.yaml or a composed supergraph
  larder config schema          print the JSON Schema of router.yaml, for editors

  -s, --supergraph FILE|URL     also check the names in router.yaml against this supergraph
`;

const options = {
  supergraph: { type: 'string', short: 's' },
  help: { type: 'boolean', short: 'h' },
} as const;

/** Resolves to the exit code. @throws ConfigError */
export async function configCommand(args: string[]): Promise<number> {
  const { values: flags, positionals } = parseArgs({ args, options, allowPositionals: true });
  const [verb, file, ...rest] = positionals;
  if (flags.help) {
    process.stdout.write(USAGE);
  } else if (verb === 'schema' && file === undefined) {
    console.log(JSON.stringify(routerJsonSchema(), null, 2));
  } else if (verb === 'validate' && file !== undefined && rest.length === 0) {
    await validateFile(file, flags.supergraph);
    console.log(`${file} is valid.`);
  } else {
    const hint =
      verb === 'validate' || verb === 'schema'
        ? ''
        : didYouMean(verb ?? '', ['validate', 'schema']);
    throw new ConfigError(`larder config: expected "validate FILE" or "schema".${hint}`);
  }
  return 0;
}

async function validateFile(file: string, supergraphPath: string | undefined): Promise<void> {
  if (isSupergraph(file)) {
    const supergraph = await readSupergraph(file, []);
    // These are only warnings, because a router.yaml may supply the URLs.
    for (const problem of unreachableSubgraphs(parseSettings({}).settings, supergraph))
      console.error(`warning: ${file}: ${problem}`);
    return;
  }
  const { settings, warnings } = loadSettings(file);
  for (const warning of warnings) console.error(`warning: ${warning}`);
  readManifests(settings);
  const extras = await extraSubgraphs(settings);
  if (supergraphPath === undefined) return;
  const { checkSettings } = await import('../supergraph/checkSettings.js');
  const supergraph = await readSupergraph(supergraphPath, extras, settings);
  checkSettings(settings, supergraph);
  const unreachable = unreachableSubgraphs(settings, supergraph);
  if (unreachable.length > 0) throw new ConfigError(unreachable);
}

function isSupergraph(file: string): boolean {
  if (/\.(graphqls?|gql)$/i.test(file)) return true;
  return valueAt(parseYaml(readTextFile(file), file).value, ['subgraphs']) !== undefined;
}

/** Imports Apollo's libraries lazily, since they load slowly and router.yaml does not need them. */
async function readSupergraph(
  path: string,
  extras: SubgraphSource[],
  settings?: Settings,
): Promise<Supergraph> {
  const { loadSupergraphOnce } = await import('./loadSupergraphOnce.js');
  return loadSupergraphOnce(path, extras, settings);
}
