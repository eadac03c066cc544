import { parseArgs } from 'node:util';
import { loadSchemaSettings } from '../config/loadSettings.js';
import { extraSubgraphs } from '../core/extraSubgraphs.js';
import { loadSupergraphOnce } from './loadSupergraphOnce.js';

const USAGE = `Prints the supergraph's SDL.

  larder compose [-s supergraph.yaml] [-c router.yaml]

  -s, --supergraph FILE   supergraph.yaml
  -c, --config FILE       router.yaml, if it exists; only its actions are read
`;

const options = {
  supergraph: { type: 'string', short: 's' },
  config: { type: 'string', short: 'c' },
  help: { type: 'boolean', short: 'h' },
} as const;

/** Resolves to the exit code. @throws ConfigError */
export async function composeCommand(args: string[]): Promise<number> {
  const { values: flags } = parseArgs({ args, options });
  if (flags.help) {
    process.stdout.write(USAGE);
    return 0;
  }
  const { env } = process;
  const settings = loadSchemaSettings(flags.config ?? (env.APOLLO_ROUTER_CONFIG_PATH || undefined));
  const path = flags.supergraph ?? (env.APOLLO_ROUTER_SUPERGRAPH_PATH || 'supergraph.yaml');
  const supergraph = await loadSupergraphOnce(path, await extraSubgraphs(settings));
  process.stdout.write(`${supergraph.sdl.trimEnd()}\n`);
  return 0;
}
