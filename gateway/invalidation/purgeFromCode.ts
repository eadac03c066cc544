import type { EntityCache } from '../cache/EntityCache.js';
import type { PurgeItem } from '../config/PurgeItem.js';
import { parsePurgeItems } from '../config/purgeItems.js';
import { fromPlainJson } from '../request/plainJson.js';
import { RequestError } from '../request/RequestError.js';

/**
 * Runs an app's call of `gateway.purge` or `larder.purge`. It rejects with an ordinary error, because
 * a framework would take the `status` and `headers` of a `RequestError` for those of the app's response.
 */
export async function purgeFromCode(
  cache: EntityCache,
  items: readonly PurgeItem[],
): Promise<number> {
  try {
    return await cache.purge(parsePurgeItems(fromPlainJson(items)), { origin: 'endpoint' });
  } catch (error) {
    if (!(error instanceof RequestError)) throw error;
    throw new Error(`Nothing was purged. ${error.message}`, { cause: error });
  }
}
