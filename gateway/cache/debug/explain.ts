import type { JsonObject } from '../../request/json.js';
import type { EntryResult } from '../entity/EntryResult.js';
import type { SubgraphFetch } from '../entity/SubgraphFetch.js';
import { secondsLeft } from '../policy/Freshness.js';
import type { Missing } from '../selection/Item.js';
import type { Selection } from '../selection/Selection.js';

/** The part of a debugger item that is Larder's own, but for its tags. */
export function explain(
  context: SubgraphFetch,
  resolution: EntryResult,
  typename: string,
): JsonObject {
  const { reading, sources, view, fetched, miss } = resolution;
  const deadlines = sources.map(({ freshUntilMs }) => freshUntilMs);
  const terms = fetched?.refusal ? undefined : fetched?.reply.verdict?.terms;
  if (terms) deadlines.push(terms.createdMs + terms.lifetimeMs);

  const fields = { hit: new Set<string>(), missed: new Set<string>() };
  const missing = view ? new Map<never, never>() : miss?.missing;
  sortFields(reading.need.selection, [typename], { missing, path: '', ...fields });
  const used = reading.found.filter(({ entry }) =>
    sources.some((s) => entry.variants.includes(s.variant)),
  );
  const { audience } = context;
  const verdict = fetched?.reply.verdict;
  const scopes = [...sources.map(({ scope }) => scope), ...(verdict ? [verdict] : [])];
  return {
    pool: audience.pool,
    keyHeaders: [...new Set(scopes.flatMap((scope) => audience.keyHeaderNames(scope)))],
    tier: (used.find(({ entry }) => entry.tier === 'redis') ?? used[0])?.entry.tier,
    remainingSeconds:
      deadlines.length > 0 ? secondsLeft(Math.min(...deadlines), Date.now()) : undefined,
    stale: view !== undefined && view.freshUntilMs <= reading.nowMs,
    fieldsHit: [...fields.hit],
    fieldsMissed: [...fields.missed],
    missReason: fetched && missReason(context, resolution),
    notStoredBecause: fetched?.refusal,
  };
}

function missReason(
  { subgraph, refreshes }: SubgraphFetch,
  { reading, miss }: EntryResult,
): string {
  if (refreshes) return 'bypassed';
  if (reading.view && subgraph.settings.mode === 'shadow') return 'shadow-mode';
  const variants = reading.found.flatMap(({ entry }) => entry.variants);
  if (variants.length === 0) return 'not-cached';
  return miss?.missing || reading.hasFreshData() ? 'fields-missing' : 'expired';
}

interface Sorting {
  /** Absent when everything is. */
  readonly missing: Missing | undefined;
  readonly path: string;
  readonly hit: Set<string>;
  readonly missed: Set<string>;
}

/** A field is named whole unless only part of it missed. */
function sortFields(selection: Selection, typenames: readonly string[], sorting: Sorting): void {
  const { missing, path, hit, missed } = sorting;
  for (const field of typenames.flatMap((typename) => selection.fieldsOf(typename))) {
    if (field.isHidden || field.name === '__typename') continue;
    const extents = field.items.map((item) => (missing ? missing.get(item) : 'whole'));
    const name = path + field.name;
    if (extents.includes('whole')) missed.add(name);
    else if (!field.selection || !extents.includes('part')) hit.add(name);
    else {
      const below = selection.types.possibleTypes(field.selection.type).map((type) => type.name);
      sortFields(field.selection, below, { ...sorting, path: `${name}.` });
    }
  }
}
