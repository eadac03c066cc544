import type { SubgraphResponse } from '../subgraph/Subgraph.js';
import type { ActionError } from './ActionError.js';
import type { Reply } from './handler/HandlerClient.js';

/** Not sent to handlers. It is how the channel tells the cache what `Permissions.digest` says. */
export const PERMISSIONS_HEADER = 'x-larder-permissions';

const VARY = ['x-hasura-role', PERMISSIONS_HEADER];

/** What a subgraph server would have said about these replies, for the cache to judge. */
export function responseFacts(
  replies: readonly Reply[],
  failures: readonly ActionError[],
): Pick<SubgraphResponse, 'status' | 'headers' | 'extensions'> {
  const lines = (name: string): string[] => replies.flatMap(({ headers }) => headers[name] ?? []);
  const vary = [...VARY, ...lines('vary')].join(', ');
  const [only] = replies;
  if (!only || replies.length > 1 || failures.length > 0) {
    // One lifetime cannot stand for several. The lines are kept for a `private` among them.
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

/** How a handler was out of order, in the words that telemetry has for any subgraph. */
export function outageOf(failures: readonly ActionError[]): Outage | undefined {
  return OUTAGES.find((outage) => failures.some(({ reason }) => reason === outage));
}

/** A 5xx lets `stale-if-error` apply, which a handler's 4xx must not. */
function statusOf(failures: readonly ActionError[]): number {
  const outage = outageOf(failures);
  if (!outage) return 200;
  return outage === 'timeout' ? 504 : 502;
}
