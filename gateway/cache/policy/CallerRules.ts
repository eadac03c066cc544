import type { PrivateIdSource, Settings, SubgraphCacheSettings } from '../../config/Settings.js';
import { ADMIN_SECRET } from '../../request/headerNames.js';

/** What the configuration says about the callers of one subgraph. */
export interface CallerRules {
  readonly privateId: PrivateIdSource | undefined;
  /** The client's headers that are credentials when a header rule sends them. */
  readonly credentialNames: readonly string[];
  /** A webhook may recognise a caller by any header, so each that is sent is a credential. */
  readonly hasWebhook: boolean;
  readonly ignoredNames: readonly string[];
}

export function callerRulesOf(
  { jwt, webhook }: Settings['authentication'],
  { privateId, ignoreHeaders }: SubgraphCacheSettings,
): CallerRules {
  const sources = [...(jwt?.sources ?? []), ...(privateId ? [privateId] : [])];
  const named = sources.flatMap(({ from, name }) => (from === 'header' ? name : []));
  return {
    privateId,
    credentialNames: [...new Set(['authorization', 'cookie', ADMIN_SECRET, ...named])],
    hasWebhook: webhook !== undefined,
    ignoredNames: ignoreHeaders,
  };
}
