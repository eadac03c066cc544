import type { Authentication } from '../access/Access.js';
import { mergeFreshness, NOT_STORABLE } from '../cache/policy/Freshness.js';
import { freshnessHeaders } from '../cache/policy/freshnessHeaders.js';
import type { CacheSettings } from '../config/settings/cache.js';
import type { Answer } from './Answer.js';

export function answerHeaders(
  answers: readonly Answer[],
  { caller, setCookies }: Authentication,
  settings: CacheSettings,
): Record<string, string> {
  let freshness = answers[0]?.freshness ?? NOT_STORABLE;
  let own: Answer['headers'];
  for (const answer of answers) {
    if (answer.freshness !== freshness) freshness = mergeFreshness(freshness, answer.freshness);
    // A batch has room for the `@cached` headers of only one operation: the first that has any.
    own ??= answer.headers;
  }
  if (setCookies.length > 0) return { ...own, 'cache-control': 'no-store' };
  // A shared cache would answer the next caller without asking Larder who that is.
  if (caller.authenticated) freshness = { ...freshness, isPrivate: true };
  const headers = freshnessHeaders(freshness, settings, Date.now());
  return own ? { ...own, ...headers } : headers;
}
