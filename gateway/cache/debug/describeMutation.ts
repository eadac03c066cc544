import type { PurgeItem } from '../../config/PurgeItem.js';
import type { JsonObject } from '../../request/json.js';
import type { MutationPurges, RuledPurge } from '../mutation/MutationPurges.js';
import type { Redactor } from './redact.js';

export interface MutationRecord {
  readonly purges: MutationPurges;
  /** The root fields below the mutation that another subgraph answered. */
  readonly rootFields: PurgeItem[];
  /** What the subgraph sent in `extensions.invalidation`. */
  readonly invalidation: PurgeItem[];
}

/** Tells what one mutation field purged, and by which rule. */
export function describeMutation(
  { purges, rootFields, invalidation: sent }: MutationRecord,
  redactor: Redactor,
): JsonObject {
  const { subgraph, call, level, levelSetBy } = purges;
  const all = [
    ...purges.all,
    ...rootFields.map((purge): RuledPurge => ({ purge, rule: 'root-field-in-payload' })),
  ];
  const shown = all.filter(({ purge }) => !('type' in purge) || redactor.showsType(purge.type));
  const describe = ({ purge, rule }: RuledPurge): JsonObject =>
    purge.kind === 'entity' && rule === 'result'
      ? { ...purge, key: redactor.fields(purge.key, purge.type, subgraph.schema), rule }
      : { ...purge, rule };
  // A subgraph's own tags and keys may hold anything, so only what they refer to is shown.
  const fromSubgraph = sent.map((item) => ({
    kind: item.kind,
    type: 'type' in item ? item.type : undefined,
    rule: 'extensions.invalidation',
  }));

  const remedy = `Add a rule with "invalidate" for ${call.field} to response_cache.on_mutation.rules`;
  const warnings = purges.unidentifiedFields().map((field) => ({
    code: 'MUTATION_OBJECT_NOT_IDENTIFIED',
    message: `${field} was not selected, Larder could not add it, and no argument or rule names its object, so that object was not purged. If the field only reads, select it or make it nullable. Or: ${remedy}.`,
  }));
  if (level !== 'none' && all.length + sent.length + warnings.length === 0) {
    const message = `${call.field} returned no cached object and its arguments name none, so nothing was purged. ${remedy}.`;
    warnings.push({ code: 'MUTATION_PURGED_NOTHING', message });
  }
  return {
    subgraphName: subgraph.name,
    field: call.field,
    level,
    levelSetBy,
    purged: [...shown.map(describe), ...fromSubgraph],
    warnings,
  };
}
