import { parseArgs } from 'node:util';
import { ConfigError } from '../config/ConfigError.js';
import { didYouMean } from '../config/input/didYouMean.js';
import { GRAPHOS_FLAGS, graphOsSettingsIn } from './graphOsFlags.js';

export const USAGE = `Larder is a GraphQL federation gateway with an entity cache.

  larder [flags]              serve
  larder compose              print the composed supergraph
  larder config validate FILE check a router.yaml
  larder config schema        print the JSON Schema of router.yaml
  larder purge ...            purge a running gateway's cache
  larder actions ...          derive an action, or generate its handler

Flags, and the environment variables that stand in for them:

  -c, --config FILE           router.yaml, if it exists      APOLLO_ROUTER_CONFIG_PATH
  -s, --supergraph FILE       supergraph.yaml, or composed   APOLLO_ROUTER_SUPERGRAPH_PATH
  -s, --supergraph URL        composed, and polled           APOLLO_ROUTER_SUPERGRAPH_URLS
  --listen HOST:PORT          127.0.0.1:4000                 APOLLO_ROUTER_LISTEN_ADDRESS
  --log LEVEL                 debug, info, warn, error, off  APOLLO_ROUTER_LOG
  --hot-reload                apply files as they are saved  APOLLO_ROUTER_HOT_RELOAD
  --dev                       introspection, subgraph errors APOLLO_ROUTER_DEV
                              as well as the debugger and the console
  --workers N                 serve from N processes; needs Redis
  -h, --help                  this text; each command has its own
  -V, --version
`;

export interface ServeFlags {
  readonly config: string | undefined;
  /** A path or a URL. Without it, the environment's URLs or supergraph.yaml are used. */
  readonly supergraph: string | undefined;
  /** The flags that override router.yaml. They have not been validated yet. */
  readonly overrides: {
    dev: boolean;
    listen: string | undefined;
    logLevel: string | undefined;
    workers: number;
  };
  readonly hotReload: boolean;
  /** The flags and variables for GraphOS that are set, none of which has any effect. */
  readonly graphOs: readonly string[];
  readonly help: boolean;
  readonly version: boolean;
}

const MAX_WORKERS = 256;

const options = {
  config: { type: 'string', short: 'c' },
  supergraph: { type: 'string', short: 's' },
  listen: { type: 'string' },
  log: { type: 'string' },
  'hot-reload': { type: 'boolean' },
  dev: { type: 'boolean' },
  workers: { type: 'string' },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'V' },
  // The rest are Apollo Router's.
  hr: { type: 'boolean' },
  'log-level': { type: 'string' },
  // Larder sends no usage data, with or without this.
  'anonymous-telemetry-disabled': { type: 'boolean' },
  ...GRAPHOS_FLAGS,
} as const;

/**
 * A flag overrides its environment variable, and an empty variable is unset. @throws ConfigError
 */
export function readServeFlags(args: string[], env: NodeJS.ProcessEnv): ServeFlags {
  checkWords(args);
  const { values } = parseArgs({ args, options });
  const variable = (name: string): string | undefined => env[`APOLLO_ROUTER_${name}`] || undefined;
  const isOn = (name: string): boolean => readSwitch(`APOLLO_ROUTER_${name}`, variable(name));
  return {
    config: values.config ?? variable('CONFIG_PATH'),
    supergraph: values.supergraph ?? variable('SUPERGRAPH_PATH'),
    overrides: {
      dev: values.dev ?? isOn('DEV'),
      listen: values.listen ?? variable('LISTEN_ADDRESS'),
      logLevel: values.log ?? values['log-level'] ?? variable('LOG'),
      workers: readWorkers(values.workers ?? '1'),
    },
    hotReload: values['hot-reload'] ?? values.hr ?? isOn('HOT_RELOAD'),
    graphOs: graphOsSettingsIn(values, env),
    help: values.help ?? false,
    version: values.version ?? false,
  };
}

/** Rejects bad arguments before `parseArgs` does, in order to suggest the nearest flag. */
function checkWords(args: string[]): void {
  for (const token of parseArgs({ args, options, strict: false, tokens: true }).tokens) {
    if (token.kind === 'positional') {
      const hint = 'A command comes first, and a file after -c or -s.';
      throw new ConfigError(`larder: unexpected argument "${token.value}". ${hint}`);
    }
    if (token.kind !== 'option') continue;
    if (!Object.hasOwn(options, token.name)) {
      const flags = Object.keys(options).map((name) => `--${name}`);
      const hint = didYouMean(token.rawName, flags) || ' See "larder --help".';
      throw new ConfigError(`${token.rawName}: no such flag.${hint}`);
    }
    const takesValue = options[token.name as keyof typeof options].type === 'string';
    if (takesValue && (!token.value || (!token.inlineValue && token.value.startsWith('-')))) {
      throw new ConfigError(`${token.rawName}: expected a value. See "larder --help".`);
    }
  }
}

function readSwitch(name: string, value = 'false'): boolean {
  if (/^(true|1|yes|on)$/i.test(value)) return true;
  if (/^(false|0|no|off)$/i.test(value)) return false;
  throw new ConfigError(`${name}: expected true or false, got "${value}".`);
}

function readWorkers(value: string): number {
  const count = /^\d+$/.test(value) ? Number(value) : 0;
  if (count >= 1 && count <= MAX_WORKERS) return count;
  throw new ConfigError(`--workers: expected a number from 1 to ${MAX_WORKERS}, got "${value}".`);
}
