// Apollo Router's flags and variables for GraphOS. A deployment may keep passing them to Larder.
import type { Environment } from '../config/input/expandVariables.js';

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
    ...Object.keys(GRAPHOS_FLAGS).filter((name) => name in flags).map((name) => `--${name}`),
    ...VARIABLES.filter((name) => env[name]),
  ];
}
