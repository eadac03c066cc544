import type { ResponseHeaderRule } from '../config/Settings.js';
import { isListedAsHopByHop, mayMatchResponsePattern } from '../request/headerNames.js';
import type { PropagatedHeader } from '../request/RequestContext.js';
import type { SubgraphResponse } from './Subgraph.js';

/** Returns the headers of a subgraph's reply that its rules pass on. The last rule that matches decides how. */
export function propagatedHeaders(
  rules: readonly ResponseHeaderRule[],
  headers: SubgraphResponse['headers'],
): PropagatedHeader[] {
  const propagated: PropagatedHeader[] = [];
  for (const [name, value] of Object.entries(headers)) {
    const rule = rules.findLast((each) => each.kind === 'propagate' && matches(each.names, name));
    if (rule?.kind !== 'propagate' || value === undefined) continue;
    if (isListedAsHopByHop(headers.connection?.toString(), name)) continue;
    const algorithm = rule.algorithm ?? (name === 'set-cookie' ? 'append' : 'last_write');
    propagated.push({ name, lines: [value].flat(), algorithm });
  }
  return propagated;
}

function matches(names: string | RegExp, name: string): boolean {
  return typeof names === 'string'
    ? names === name
    : names.test(name) && mayMatchResponsePattern(name);
}
