import type { UnstoredReason } from '../../events/EventMap.js';
import type { JsonObject } from '../../request/json.js';
import type { Expiry } from '../policy/CachePolicy.js';

export interface WarningFacts {
  readonly subgraph: string;
  /** Absent for an entity. */
  readonly rootField: string | undefined;
  /** Absent if the subgraph did not answer. */
  readonly expiry: Expiry | undefined;
  readonly unstoredReason: UnstoredReason | undefined;
  readonly isForced: boolean;
  readonly hasDeclaredTags: boolean;
}

const SMALL_LIFETIME_SECONDS = 60;

const CACHE_CONTROL = {
  url: 'https://www.rfc-editor.org/rfc/rfc9111#name-cache-control',
  title: 'Cache-Control in RFC 9111',
};
const CACHE_TAGS = {
  url: 'https://www.apollographql.com/docs/graphos/routing/performance/caching/response-caching/invalidation',
  title: 'Invalidation by @cacheTag',
};

export function warningsOf(facts: WarningFacts): JsonObject[] {
  const warnings: JsonObject[] = headerWarnings(facts).map(([code, message]) => ({
    code,
    message,
    links: [CACHE_CONTROL],
  }));
  if (facts.rootField !== undefined && !facts.hasDeclaredTags) {
    warnings.push({
      code: 'NO_CACHE_TAG_ON_ROOT_FIELD',
      message: `Query.${facts.rootField} has no tag of its own. Add @cacheTag(format: "...") to it to purge it by tag, or purge it with the kind "root_field".`,
      links: [CACHE_TAGS],
    });
  }
  return warnings;
}

function headerWarnings({
  subgraph,
  expiry,
  unstoredReason,
  isForced,
}: WarningFacts): [string, string][] {
  if (!expiry) return [];
  const block = `response_cache.subgraph.subgraphs.${subgraph}`;
  const remedy = `Have it send "Cache-Control: public, max-age=60" (with Apollo Server, by @cacheControl), or set ${block}.force_ttl.`;
  const { control } = expiry;
  const seconds = control.sMaxAge ?? control.maxAge;
  const warnings: [string, string][] = [];

  if (unstoredReason === 'private-without-id') {
    const cause = control.private
      ? 'The response is private'
      : 'The request carried credentials and the response does not say public';
    warnings.push([
      'CACHE_CONTROL_PRIVATE_WITHOUT_PRIVATE_ID',
      `${cause}, and this caller has no private id. Set ${block}.private_id, or send "public" if anyone may read it.`,
    ]);
  }
  if (unstoredReason === 'no-store') {
    warnings.push([
      'CACHE_CONTROL_NO_STORE',
      `Storing the response of "${subgraph}" is forbidden by no-store, no-cache, "Vary: *" or a Cache-Control that cannot be understood. ${remedy}`,
    ]);
  } else if (unstoredReason === 'no-cache-control') {
    warnings.push([
      'CACHE_CONTROL_NO_STORE',
      `"${subgraph}" sent no Cache-Control, which counts as no-store. ${remedy}`,
    ]);
  } else if (!isForced && seconds === undefined) {
    warnings.push([
      'CACHE_CONTROL_WITHOUT_MAX_AGE',
      `The response has no max-age, so Expires or ${block}.ttl decides its lifetime. Send max-age to choose one for each response.`,
    ]);
  }
  if (isForced || seconds === undefined) return warnings;
  if (seconds < SMALL_LIFETIME_SECONDS) {
    warnings.push([
      'CACHE_CONTROL_SMALL_MAX_AGE',
      `A lifetime of ${seconds}s gives few hits. Raise max-age, and purge when the data changes.`,
    ]);
  }
  if (control.age !== undefined && control.age >= seconds) {
    warnings.push([
      'CACHE_CONTROL_MAX_AGE_SMALLER_AGE',
      `The response's Age of ${control.age}s uses up its max-age of ${seconds}s. Raise max-age, or look for a cache in front of "${subgraph}".`,
    ]);
  }
  return warnings;
}
