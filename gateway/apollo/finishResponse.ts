import type {
  BaseContext,
  GraphQLRequestContext,
  GraphQLRequestContextWillSendResponse,
  HTTPGraphQLHead,
} from '@apollo/server';
import { etagOf } from '../cache/policy/etag.js';
import {
  type Freshness,
  freshnessHeaders,
  mergeFreshness,
  NOT_STORABLE,
  secondsLeft,
} from '../cache/policy/Freshness.js';
import { parseCacheControl } from '../cache/policy/parseCacheControl.js';
import type { CacheSettings } from '../config/Settings.js';
import { isListedEtag } from '../http/isListedEtag.js';
import { toPlainJson } from '../request/plainJson.js';
import type { CachedRequest } from './CachedRequest.js';

type Context = GraphQLRequestContextWillSendResponse<BaseContext>;
type Policy = GraphQLRequestContext<BaseContext>['overallCachePolicy'];

/** The operations of a batch share one head, whose headers must hold for all of them. */
const writtenTo = new WeakMap<HTTPGraphQLHead, Freshness>();

/** Gives other plugins the cache policy that Apollo's data source would have set, had every fetch reached its subgraph. */
export function restrictPolicy(policy: Policy, { untilMs, isPrivate }: Freshness): void {
  const maxAge = untilMs === undefined ? 0 : secondsLeft(untilMs, Date.now());
  policy.restrict({ maxAge, scope: isPrivate ? 'PRIVATE' : 'PUBLIC' });
}

/** Adds the debugger's report and the cache's headers. `request` is absent if nothing was executed. */
export function finishResponse(
  context: Context,
  request: CachedRequest | undefined,
  settings: CacheSettings,
): void {
  if (!settings.enabled) return;
  const { body, http } = context.response;
  const result = body.kind === 'single' ? body.singleResult : undefined;
  const debug = toPlainJson(request?.requestCache.debugExtension());
  if (result && debug) result.extensions = { ...result.extensions, apolloCacheDebugging: debug };

  const nowMs = Date.now();
  const isSound = request && result && !result.errors;
  const own = isSound ? narrowedByApp(request.freshness(), context, nowMs) : NOT_STORABLE;
  const earlier = writtenTo.get(http);
  const freshness = earlier ? mergeFreshness(earlier, own) : own;
  writtenTo.set(http, freshness);

  const { vary, ...headers } = freshnessHeaders(freshness, settings, nowMs);
  if (settings.cdn) http.headers.delete(settings.cdn.header);
  for (const [name, value] of Object.entries(headers)) http.headers.set(name, value);
  if (vary !== undefined) addVary(http, vary);

  const isStorable = freshness.untilMs !== undefined && headers['cache-control'] !== 'no-store';
  if (isStorable && context.request.http?.method === 'GET') {
    const etag = etagOf(JSON.stringify(result));
    http.headers.set('etag', etag);
    // Node sends no body with this status.
    if (isListedEtag(etag, request?.headers['if-none-match'])) http.status ??= 304;
  }
}

/** What the app has said about this response can only make it less cacheable. */
function narrowedByApp(freshness: Freshness, context: Context, nowMs: number): Freshness {
  const { headers } = context.response.http;
  const policy = context.overallCachePolicy;
  const header = headers.get('cache-control');
  const said = header === undefined ? {} : parseCacheControl(header);
  if (said.noStore || said.noCache || headers.has('set-cookie')) return NOT_STORABLE;
  const seconds = Math.min(policy.maxAge ?? Infinity, said.maxAge ?? Infinity);
  if (seconds === 0) return NOT_STORABLE;
  return mergeFreshness(freshness, {
    untilMs: nowMs + seconds * 1000,
    isPrivate: policy.scope === 'PRIVATE' || said.private === true,
    vary: [],
    labels: [],
  });
}

/** Apollo's integrations replace the header that CORS middleware has set, so Origin is said again. */
function addVary({ headers }: HTTPGraphQLHead, vary: string): void {
  const names = ['origin', headers.get('vary') ?? [], vary].flat().join().toLowerCase().split(',');
  headers.set('vary', [...new Set(names.map((name) => name.trim()))].join(', '));
}
