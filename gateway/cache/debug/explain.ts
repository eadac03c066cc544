import type { JsonObject } from '../../request/json.js';
import type { EntryResult } from '../entity/EntryResult.js';
import type { SubgraphFetch } from '../entity/SubgraphFetch.js';
import { secondsLeft } from '../policy/Freshness.js';
import type { FetchSelection } from '../selection/FetchSelection.js';
import type { MissingFields } from '../selection/ParsedNode.js';

/** Returns the `larder` part of a debugger item, without its tags. */
export function explain(fetch: SubgraphFetch, result: EntryResult, typename: string): JsonObject {
  const { lookup, sources, hit, fetched, miss } = result;
  const deadlines = sources.map(({ freshUntilMs }) => freshUntilMs);
  const expiry = fetched?.unstoredReason ? undefined : fetched?.call.policy?.expiry;
  if (expiry) deadlines.push(expiry.createdMs + expiry.lifetimeMs);

  const fields = { hit: new Set<string>(), missed: new Set<string>() };
  const missing = hit ? new Map<never, never>() : miss?.missing;
  sortFields(lookup.query.selection, [typename], { missing, path: '', ...fields });
  const used = lookup.found.filter(({ entry }) =>
    sources.some((s) => entry.variants.includes(s.variant)),
  );
  const { caller } = fetch;
  const policy = fetched?.call.policy;
  const scopes = [...sources.map(({ scope }) => scope), ...(policy ? [policy] : [])];
  return {
    pool: caller.pool,
    keyHeaders: [...new Set(scopes.flatMap((scope) => caller.keyHeaderNames(scope)))],
    tier: (used.find(({ entry }) => entry.tier === 'redis') ?? used[0])?.entry.tier,
    remainingSeconds:
      deadlines.length > 0 ? secondsLeft(Math.min(...deadlines), Date.now()) : undefined,
    stale: hit !== undefined && hit.freshUntilMs <= lookup.nowMs,
    fieldsHit: [...fields.hit],
    fieldsMissed: [...fields.missed],
    missReason: fetched && missReason(fetch, result),
    notStoredBecause: fetched?.unstoredReason,
  };
}

function missReason(
  { subgraph, refreshes, extendsEvent }: SubgraphFetch,
  { lookup, miss }: EntryResult,
): string {
  if (refreshes) return 'bypassed';
  if (extendsEvent) return 'in-event';
  if (lookup.hit && subgraph.settings.mode === 'shadow') return 'shadow-mode';
  const variants = lookup.found.flatMap(({ entry }) => entry.variants);
  if (variants.length === 0) return 'not-cached';
  return miss?.missing || lookup.hasFreshData() ? 'fields-missing' : 'expired';
}

interface Sorting {
  /** The fields that missed. It is absent if all of them did. */
  readonly missing: MissingFields | undefined;
  readonly path: string;
  readonly hit: Set<string>;
  readonly missed: Set<string>;
}

/**
 * Sorts fields into hits and misses. It names the fields inside a field only if some of them
 * missed.
 */
function sortFields(
  selection: FetchSelection,
  typenames: readonly string[],
  sorting: Sorting,
): void {
  const { missing, path, hit, missed } = sorting;
  for (const field of typenames.flatMap((typename) => selection.fieldsOf(typename))) {
    if (field.isAdded || field.name === '__typename') continue;
    const extents = field.nodes.map((node) => (missing ? missing.get(node) : 'whole'));
    const name = path + field.name;
    if (extents.includes('whole')) missed.add(name);
    else if (!field.selection || !extents.includes('part')) hit.add(name);
    else {
      const below = selection.types.possibleTypes(field.selection.type).map((type) => type.name);
      sortFields(field.selection, below, { ...sorting, path: `${name}.` });
    }
  }
}
