/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */
import { gatewayClient } from './gatewayClient.js';

export type RouterConfig = Record<string, any>;

export interface LogLine {
  timestamp: string;
  level: string;
  type: string;
  detail: Record<string, any>;
}

/** Everything that says this shares one free port. */
export const FREE_ADDRESS = '127.0.0.1:0';

/** Moves GraphQL and the health check off their fixed ports, unless the test chose others. */
export function onFreePorts(config: RouterConfig = {}): RouterConfig {
  return {
    ...config,
    supergraph: { listen: FREE_ADDRESS, ...config.supergraph },
    health_check: { listen: FREE_ADDRESS, ...config.health_check },
  };
}

/** `endpoints` are the URLs that a gateway serves, GraphQL's first. */
export function clientOfEndpoints(endpoints: readonly string[], config: RouterConfig = {}) {
  const reachable = endpoints.map((url) => url.replace('//0.0.0.0:', '//127.0.0.1:'));
  /** The whole URL of the endpoint with this path, such as `/metrics`. */
  const urlOf = (path: string) => reachable.find((url) => new URL(url).pathname === path);
  const invalidationPath = config.response_cache?.invalidation?.path ?? '/invalidation';
  return { ...gatewayClient(reachable[0]!, urlOf(invalidationPath)), urlOf };
}
