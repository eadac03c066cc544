import type { SubgraphResponse } from '../subgraph/Subgraph.js';
import type { ActionError } from './ActionError.js';
import type { ActionResult } from './handler/HandlerClient.js';

/** This header carries `Permissions.digest` into the cache key. It is never sent to a handler. */
export const PERMISSIONS_HEADER = 'x-larder-permissions';

const VARY = ['x-hasura-role', PERMISSIONS_HEADER];

/** Builds the status, headers and tags that a subgraph server would send, for the cache to read. */
export function responseMetadata(
  results: readonly ActionResult[],
  failures: readonly ActionError[],
): Pick<SubgraphResponse, 'status' | 'headers' | 'extensions'> {
  const lines = (name: string): string[] => results.flatMap(({ headers }) => headers[name] ?? []);
  const vary = [...VARY, ...lines('vary')].join(', ');
  const [only] = results;
  if (!only || results.length > 1 || failures.length > 0) {
    // One response cannot carry several lifetimes, so it is not stored. The handlers' own lines are
    // kept because one of them may say `private`.
    const cacheControl = ['no-store', ...lines('cache-control')].join(', ');
    return { status: statusOf(failures), headers: { 'cache-control': cacheControl, vary } };
  }

  const { 'cache-control': cacheControl, expires, date, age } = only.headers;
  const tags = lines('cache-tag').flatMap((line) => line.split(',').map((tag) => tag.trim()));
  return {
    status: 200,
    headers: { 'cache-control': cacheControl, expires, date, age, vary },
    extensions: tags.length > 0 ? { apolloCacheTags: tags.filter(Boolean) } : undefined,
  };
}

const OUTAGES = ['timeout', 'connection', 'status'] as const;

export type Outage = (typeof OUTAGES)[number];

/** Says how a handler failed, in the terms that telemetry uses for any subgraph. */
export function outageOf(failures: readonly ActionError[]): Outage | undefined {
  return OUTAGES.find((outage) => failures.some(({ reason }) => reason === outage));
}

/** A 5xx lets `stale-if-error` apply, which a handler's 4xx must not. */
function statusOf(failures: readonly ActionError[]): number {
  const outage = outageOf(failures);
  if (!outage) return 200;
  return outage === 'timeout' ? 504 : 502;
}
