import { text } from 'node:stream/consumers';
import { parseArgs } from 'node:util';
import type { GraphQLSchema } from 'graphql';
import { actionsSubgraphSdl } from '../actions/actionsSubgraphSdl.js';
import { actionField } from '../actions/generate/actionField.js';
import { deriveAction, type DerivedAction } from '../actions/generate/deriveAction.js';
import { handlerSource } from '../actions/generate/handlerSource.js';
import { SECRET_PLACEHOLDER, handlerWiring } from '../actions/generate/handlerWiring.js';
import { withoutAction } from '../actions/generate/withoutAction.js';
import { handlerFile, writeHandler } from '../actions/generate/writeHandler.js';
import { parseActionsSdl } from '../actions/schema/parseActionsSdl.js';
import { ConfigError } from '../config/ConfigError.js';
import { readTextFile } from '../config/input/readTextFile.js';
import { loadSchemaSettings, loadSettings } from '../config/loadSettings.js';
import type { Settings } from '../config/Settings.js';
import { loadSupergraphOnce } from './loadSupergraphOnce.js';

const USAGE = `Helps to write actions.

  larder actions derive NAME --from OPERATION
      Prints the SDL of an action that wraps the operation.
  larder actions codegen NAME [--derive-from OPERATION]
      Writes a handler that runs. A derived one passes each call on to the operation.

  OPERATION is GraphQL text, a file, or - for standard input.

  --language NAME         typescript (the default) or javascript
  -o, --out FILE          by default NAME.ts or NAME.mjs
  --force                 overwrite that file
  -c, --config FILE       router.yaml
  -s, --supergraph FILE   supergraph.yaml
`;

const options = {
  from: { type: 'string' },
  'derive-from': { type: 'string' },
  language: { type: 'string' },
  out: { type: 'string', short: 'o' },
  force: { type: 'boolean', default: false },
  config: { type: 'string', short: 'c' },
  supergraph: { type: 'string', short: 's' },
  help: { type: 'boolean', short: 'h' },
} as const;

type Flags = ReturnType<typeof parseArgs<{ options: typeof options }>>['values'];

/** Resolves to the exit code. @throws ConfigError */
export async function actionsCommand(args: string[]): Promise<number> {
  const { values: flags, positionals } = parseArgs({ args, options, allowPositionals: true });
  const [verb, name, ...rest] = positionals;
  if (flags.help) process.stdout.write(USAGE);
  else if (name === undefined || rest.length > 0) throw new ConfigError(USAGE);
  else if (verb === 'derive') await derive(name, flags);
  else if (verb === 'codegen') await codegen(name, flags);
  else throw new ConfigError(`Expected "derive" or "codegen", got "${verb ?? ''}".`);
  return 0;
}

async function derive(name: string, flags: Flags): Promise<void> {
  if (flags.from === undefined) throw new ConfigError('derive needs --from OPERATION.');
  const stray = (['derive-from', 'language', 'out'] as const).find((flag) => flag in flags);
  if (stray) throw new ConfigError(`--${stray} belongs to codegen; derive only prints.`);
  const settings = loadSchemaSettings(configPath(flags));
  console.log((await deriveFrom(name, flags.from, settings, flags)).sdl);
}

async function codegen(name: string, flags: Flags): Promise<void> {
  if (flags.from !== undefined) throw new ConfigError('codegen takes --derive-from, not --from.');
  const { path, language } = handlerFile(name, flags);
  const settings = readSettings(flags);
  const { actions } = settings;
  const operation = flags['derive-from'];
  const derived =
    operation === undefined ? undefined : await deriveFrom(name, operation, settings, flags);

  // A declared action takes precedence, because it may have been edited since it was derived.
  const isDeclared = actions && parseActionsSdl(actions).fields.some((f) => f.name === name);
  const file = derived && !isDeclared ? { sdl: derived.sdl, sdlPath: 'operation' } : actions;
  if (!file) {
    throw new ConfigError('router.yaml has no actions.sdl. Set it, or pass --derive-from.');
  }
  const { advice, gatewayUrl, ...wiring } = handlerWiring(name, settings);
  const delegate = derived && { ...derived, gatewayUrl };
  const action = actionField(file, name);
  writeHandler(path, handlerSource({ action, language, delegate, ...wiring }), flags);

  console.log(`Wrote ${path}.`);
  if (!isDeclared) console.log(`\nAdd to ${actions?.sdlPath ?? 'actions.graphql'}:\n\n${file.sdl}`);
  if (advice) console.log(`\n${advice}`);
}

function configPath(flags: Flags): string | undefined {
  return flags.config ?? (process.env.APOLLO_ROUTER_CONFIG_PATH || undefined);
}

/**
 * Loads router.yaml with placeholder secrets. Generating code needs no secret, but the file does
 * not load without those that it names.
 */
function readSettings(flags: Flags): Settings {
  const env = {
    INVALIDATION_SHARED_KEY: 'unused',
    ...process.env,
    ACTION_SECRET: SECRET_PLACEHOLDER,
  };
  const listen = process.env.APOLLO_ROUTER_LISTEN_ADDRESS || undefined;
  try {
    return loadSettings(configPath(flags), { listen, env }).settings;
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    const settings = loadSchemaSettings(configPath(flags));
    console.error(`${error.message}\nSo the handler gets the default ports and secret header.`);
    return settings;
  }
}

async function deriveFrom(
  name: string,
  source: string,
  settings: Settings,
  flags: Flags,
): Promise<DerivedAction> {
  let operation = source;
  if (source === '-') operation = await text(process.stdin);
  else if (!source.includes('{')) operation = readTextFile(source);
  return deriveAction(await readSchema(name, settings, flags), name, operation);
}

async function readSchema(name: string, settings: Settings, flags: Flags): Promise<GraphQLSchema> {
  const path = flags.supergraph ?? (process.env.APOLLO_ROUTER_SUPERGRAPH_PATH || 'supergraph.yaml');
  const others = settings.actions && withoutAction(settings.actions, name);
  return (await loadSupergraphOnce(path, others && [actionsSubgraphSdl(others)], settings))
    .apiSchema;
}
