import { isJsonList, type Json } from './json.js';

/** Returns true if parsed JSON nests deeper than `limit`. The check never recurses past `limit`. */
export function isDeeperThan(value: Json | undefined, limit: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (limit === 0) return true;
  if (isJsonList(value)) {
    for (const item of value) if (isDeeperThan(item, limit - 1)) return true;
  } else {
    for (const name in value) if (isDeeperThan(value[name], limit - 1)) return true;
  }
  return false;
}
