import type {
  PrivateIdSource,
  Settings,
  SubgraphCacheSettings,
  SubgraphSettings,
} from '../../config/Settings.js';
import { ADMIN_SECRET } from '../../request/headerNames.js';

/** What the configuration says about the callers of one subgraph. */
export interface CallerRules {
  readonly privateId: PrivateIdSource | undefined;
  /** The client's headers that are credentials when a header rule sends them. */
  readonly credentialNames: readonly string[];
  /** The client's other headers that a rule sends under the name of a credential. */
  readonly renamedToCredentials: readonly string[];
  /** A webhook may recognise a caller by any header, so each that is sent is a credential. */
  readonly hasWebhook: boolean;
  readonly ignoredNames: readonly string[];
}

export function callerRulesOf(
  { jwt, webhook }: Settings['authentication'],
  { privateId, ignoreHeaders }: SubgraphCacheSettings,
  { headerRules }: SubgraphSettings,
): CallerRules {
  const sources = [...(jwt?.sources ?? []), ...(privateId ? [privateId] : [])];
  const named = sources.flatMap(({ from, name }) => (from === 'header' ? name : []));
  const credentialNames = [...new Set(['authorization', 'cookie', ADMIN_SECRET, ...named])];
  const renamed = headerRules.flatMap((rule) =>
    rule.kind === 'propagate' && credentialNames.includes(rule.rename ?? '') ? rule.named : [],
  );
  return {
    privateId,
    credentialNames,
    renamedToCredentials: renamed.filter((name) => !credentialNames.includes(name)),
    hasWebhook: webhook !== undefined,
    ignoredNames: ignoreHeaders,
  };
}
