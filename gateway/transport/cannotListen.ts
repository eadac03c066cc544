import { ConfigError } from '../config/ConfigError.js';
import { printAddress, type SocketPlan } from './planSockets.js';

const FAULTS: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the address is already in use',
  EADDRNOTAVAIL: 'this machine has no such address',
  EACCES: 'permission denied',
};

const SETTINGS = {
  graphql: '--listen or supergraph.listen',
  invalidation: 'response_cache.invalidation.listen',
  health: 'health_check.listen',
  other: 'telemetry.exporters.metrics.prometheus.listen',
};

/** Names the setting too: the port at fault may be a default that the user never chose. */
export function cannotListen(plan: SocketPlan, error: NodeJS.ErrnoException): ConfigError {
  const reason = FAULTS[error.code ?? ''] ?? error.code ?? error.message;
  const setting = SETTINGS[plan.mounts[0]?.route.kind ?? 'graphql'];
  return new ConfigError(`Cannot listen on ${printAddress(plan)}: ${reason}. Change ${setting}.`);
}
