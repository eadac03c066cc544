import type { Gateway, GatewayOptions } from './api.js';
import { createGateway as create } from './createGateway.js';

export type { Gateway, GatewayOptions } from './api.js';
export type { PurgeItem } from './config/PurgeItem.js';
export type { RouterConfig } from './config/RouterConfig.js';
export type { HookContext, Hooks } from './core/hooks/Hooks.js';

/** Makes a gateway inside an app. It opens no port. Rejects with the cause if a source is bad. */
export function createGateway(options: GatewayOptions): Promise<Gateway> {
  return create(options);
}
