import type { EventMap } from '../events/EventMap.js';
import { isSuccess } from './readResponse.js';
import { SubgraphFailure, type SubgraphResponse } from './Subgraph.js';

/** Describes the outcome of a call for the `fetchEnd` event. */
export function fetchFacts(
  outcome: SubgraphResponse | SubgraphFailure,
): Pick<EventMap['fetchEnd'], 'status' | 'failure' | 'errorCount'> {
  if (outcome instanceof SubgraphFailure) {
    return { status: outcome.status, failure: outcome.reason, errorCount: 0 };
  }
  const { status, errors } = outcome;
  return { status, failure: isSuccess(status) ? undefined : 'status', errorCount: errors.length };
}
