// Apollo Router's flags and variables for GraphOS. A deployment may keep passing them to Larder.
import { ConfigError } from '../config/ConfigError.js';
import type { Environment } from '../config/input/expandVariables.js';
import type { Log } from '../events/Log.js';

export const GRAPHOS_FLAGS = {
  license: { type: 'string' },
  'apollo-key-path': { type: 'string' },
  'apollo-uplink-endpoints': { type: 'string' },
  'apollo-uplink-timeout': { type: 'string' },
  'graph-artifact-reference': { type: 'string' },
} as const;

const VARIABLES = [
  'APOLLO_GRAPH_REF',
  'APOLLO_GRAPH_ARTIFACT_REFERENCE',
  'APOLLO_KEY',
  'APOLLO_KEY_PATH',
  'APOLLO_ROUTER_LICENSE',
  'APOLLO_ROUTER_LICENSE_PATH',
  'APOLLO_UPLINK_ENDPOINTS',
  'APOLLO_UPLINK_TIMEOUT',
];

/** Returns the names of those that are set. Their values are never read. */
export function graphOsSettingsIn(flags: object, env: Environment): string[] {
  return [
    ...Object.keys(GRAPHOS_FLAGS)
      .filter((name) => name in flags)
      .map((name) => `--${name}`),
    ...VARIABLES.filter((name) => env[name]),
  ];
}

/** @throws ConfigError if GraphOS is the only place that the supergraph could come from. */
export function checkGraphOsSettings(
  names: readonly string[],
  hasSupergraph: boolean,
  log: Log,
): void {
  if (names.length === 0) return;
  const subject = names.join(', ');
  if (!hasSupergraph) {
    throw new ConfigError(
      `${subject}: Larder does not fetch a supergraph from GraphOS. Pass a file or a URL with -s: ` +
        '"rover supergraph fetch" prints the supergraph.',
    );
  }
  log.warn('startup', {
    message: `${subject}: ignored: Larder does not use GraphOS or a licence.`,
  });
}
