import { createHmac } from 'node:crypto';
import type { Settings } from '../config/Settings.js';

/**
 * The value of `apollo-cache-debugging` that opens the debugger to the console alone. It is not the
 * shared key itself, because a header rule may forward it to subgraphs.
 */
export function consolePass({ console, cache }: Settings): string | undefined {
  const key = cache.all.sharedKey;
  if (!console.enabled || key === undefined) return undefined;
  return createHmac('sha256', key).update('larder console debugger').digest('hex');
}
