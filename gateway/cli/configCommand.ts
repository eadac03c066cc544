import { parseArgs } from 'node:util';
import { ConfigError } from '../config/ConfigError.js';
import { didYouMean } from '../config/input/didYouMean.js';
import { valueAt } from '../config/input/Input.js';
import { parseYaml } from '../config/input/parseYaml.js';
import { readTextFile } from '../config/input/readTextFile.js';
import { loadSettings } from '../config/loadSettings.js';
import { readManifests } from '../config/readManifests.js';
import { routerJsonSchema } from '../config/routerJsonSchema.js';
import type { Settings } from '../config/Settings.js';
import type { SubgraphSource } from '../supergraph/compose.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import { extraSubgraphs } from '../core/extraSubgraphs.js';

const USAGE = `Checks a configuration without serving it.

  larder config validate FILE   a router.yaml, or a supergraph.yaml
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
  if (valueAt(parseYaml(readTextFile(file), file).value, ['subgraphs']) !== undefined) {
    await readSupergraph(file, []);
    return;
  }
  const { settings, warnings } = loadSettings(file);
  for (const warning of warnings) console.error(`warning: ${warning}`);
  readManifests(settings);
  const extras = await extraSubgraphs(settings);
  if (supergraphPath === undefined) return;
  const { checkSettings } = await import('../supergraph/checkSettings.js');
  checkSettings(settings, await readSupergraph(supergraphPath, extras, settings));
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
