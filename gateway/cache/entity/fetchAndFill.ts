// The path of a miss: group the misses into calls, ask the subgraph, and store what may be stored.
import type { UnstoredReason } from '../../events/EventMap.js';
import type { Ticket, Variant, Write } from '../../store/Store.js';
import { isOutage, type SubgraphOutcome } from '../../subgraph/callSubgraph.js';
import type { EntitySelection } from '../../subgraph/entitiesProblem.js';
import { splitResponse } from '../../subgraph/splitResponse.js';
import { SubgraphFailure, type SubgraphRequest } from '../../subgraph/Subgraph.js';
import { addMissing } from '../entry/assemble.js';
import type { EntryQuery } from '../entry/EntryQuery.js';
import { makeWrite } from '../entry/StoredValue.js';
import { type CachePolicy, cachePolicyOf } from '../policy/CachePolicy.js';
import { missingId } from '../selection/FetchDocument.js';
import type { FetchSelection } from '../selection/FetchSelection.js';
import type { MissingFields } from '../selection/ParsedNode.js';
import { extensionTagsOf } from '../tags/entryTags.js';
import { ROOT_TYPE } from '../tags/tagNames.js';
import { type EntryResult, FetchedEntry, resultOfMiss, type FinishedCall } from './EntryResult.js';
import type { FillResult } from './InFlightCalls.js';
import type { CacheMiss } from './lookup.js';
import { sendWithKeys } from './sendWithKeys.js';
import type { SubgraphFetch } from './SubgraphFetch.js';
import { entitiesToWriteThrough } from './writeThrough.js';

/** The misses that one call fetches. */
interface Batch {
  readonly misses: readonly CacheMiss[];
  readonly queries: readonly EntryQuery[];
  /** The fields that any of the misses lacks. It is absent if all fields are to be fetched. */
  readonly missing: MissingFields | undefined;
}

/** With more calls than this for one fetch, asking for some fields again is the cheaper way. */
const MAX_CALLS = 4;

/**
 * Fetches the misses and starts to store them. It resolves without waiting for the store.
 * @param isJoinable True if other requests may wait for the calls.
 */
export async function fetchMisses(
  fetch: SubgraphFetch,
  misses: readonly CacheMiss[],
  isJoinable = false,
): Promise<EntryResult[]> {
  const calls = batchesOf(fetch, misses).map((batch) => {
    const query = isJoinable ? batch.queries[0] : undefined;
    return fetchBatch(fetch, batch, query && expectedPrefix(fetch, query));
  });
  return calls.length === 1 && calls[0] ? calls[0] : (await Promise.all(calls)).flat();
}

/** Returns the key prefix that a response is likely to be stored under, if it is likely to be. */
export function expectedPrefix(
  { subgraph, caller }: SubgraphFetch,
  query: EntryQuery,
): string | undefined {
  const scope = subgraph.expectedScopes.scopeOf(query, caller.pool) ?? subgraph.scopes.shared;
  return scope === 'unshareable' ? undefined : caller.prefixOf(scope);
}

/** Fetches and stores the misses without holding up the response. */
export function fillInBackground(
  fetch: SubgraphFetch,
  misses: readonly CacheMiss[],
  inFlightPrefix: string,
): void {
  const background = { ...fetch, isBackground: true, pendingFills: [] };
  for (const batch of batchesOf(fetch, misses)) {
    // `fetchAndFill` has already logged any rejection.
    fetchAndFill(background, batch, inFlightPrefix).catch(() => undefined);
  }
}

/** Entities go together when they lack the same fields. */
function batchesOf(fetch: SubgraphFetch, misses: readonly CacheMiss[]): Batch[] {
  if (misses.length === 0) return [];
  if (fetch.document.kind === 'root') return groupRootFields(fetch, misses).map(toBatch);
  const groups = new Map<string, CacheMiss[]>();
  for (const miss of misses) {
    const id = miss.missing ? missingId(miss.missing) : '';
    const group = groups.get(id);
    if (group) group.push(miss);
    else groups.set(id, [miss]);
  }
  return groups.size > MAX_CALLS ? [toBatch(misses)] : [...groups.values()].map(toBatch);
}

/** Root fields go in one call, unless fetching them apart lets more of them be shared. */
function groupRootFields(
  { subgraph, caller, refreshes }: SubgraphFetch,
  misses: readonly CacheMiss[],
): (readonly CacheMiss[])[] {
  if (caller.channel.isolatesRootFields) return misses.map((miss) => [miss]);
  const { enabled, mode } = subgraph.settings;
  const mayPay = enabled && mode === 'serve' && !refreshes && !caller.skipsWrites;
  if (!mayPay || misses.length === 1) return [misses];
  return subgraph.expectedScopes.groupRootFields(misses, ({ lookup }) => lookup.query, caller.pool);
}

function toBatch(misses: readonly CacheMiss[]): Batch {
  const queries = misses.map(({ lookup }) => lookup.query);
  const union: MissingFields = new Map();
  for (const { lookup, missing } of misses) {
    const { rootField } = lookup.query;
    if (!missing && !rootField) return { misses, queries, missing: undefined };
    for (const [node, extent] of missing ?? []) addMissing(union, node, extent);
    for (const node of missing ? [] : (rootField?.nodes ?? [])) addMissing(union, node, 'whole');
  }
  return { misses, queries, missing: union };
}

/** An entry whose fetched fields do not fit its stored ones is fetched once more, in full. */
async function fetchBatch(
  fetch: SubgraphFetch,
  batch: Batch,
  inFlightPrefix: string | undefined,
): Promise<EntryResult[]> {
  const entries = await fetchAndFill(fetch, batch, inFlightPrefix);
  const results: EntryResult[] = [];
  const again: CacheMiss[] = [];
  batch.misses.forEach((miss, index) => {
    const fetched = entries[index];
    const result = fetched && resultOfMiss(miss, fetched);
    if (result) results.push(result);
    else again.push(miss.lookup.fullMiss());
  });
  return again.length === 0 ? results : [...results, ...(await fetchMisses(fetch, again))];
}

function fetchAndFill(
  fetch: SubgraphFetch,
  batch: Batch,
  inFlightPrefix: string | undefined,
): Promise<FetchedEntry[]> {
  const { subgraph, caller, services } = fetch;
  // The ticket is taken before the call, so that the store can refuse data that a purge overtakes.
  const ticket = subgraph.store.ticket();
  const fetching = fetchEntries(fetch, batch);
  const filled = fetching
    .then((entries) => fill(fetch, { batch, ticket, inFlightPrefix }, entries))
    .catch((error: unknown): FillResult => {
      const message = `Could not fill the cache of "${subgraph.name}": ${String(error)}`;
      services.log.error('response-caching-log', { message });
      return { isWorthRepeating: false };
    });
  if (inFlightPrefix !== undefined) {
    fetch.inFlight.add(inFlightPrefix, batch.queries, { ticket, leader: caller, filled });
  }
  fetch.pendingFills.push(filled);
  return fetching;
}

async function fetchEntries(
  fetch: SubgraphFetch,
  { queries, missing }: Batch,
): Promise<FetchedEntry[]> {
  const { context, services, subgraph, document } = fetch;
  const representations =
    document.kind === 'entities' ? queries.map((query) => query.representation ?? {}) : undefined;
  const { request, outcome } = await sendWithKeys(fetch, missing, representations);
  if (!(outcome instanceof SubgraphFailure) && outcome.extensions?.invalidation !== undefined) {
    await services.purger.applyInvalidation(
      subgraph.name,
      outcome.extensions.invalidation,
      context,
    );
  }
  return toFetchedEntries(fetch, queries, request, outcome);
}

/** Gives each entry its part of a call's outcome, along with what decides whether it is stored. */
export function toFetchedEntries(
  { subgraph, caller, document, selection }: SubgraphFetch,
  queries: readonly EntryQuery[],
  request: SubgraphRequest | undefined,
  outcome: SubgraphOutcome,
): FetchedEntry[] {
  const entities = document.kind === 'entities' ? entitySelectionOf(selection) : undefined;
  const split = splitResponse(subgraph.name, outcome, queries, entities);
  const { failure, errors, hasData } = split;
  const response = failure || outcome instanceof SubgraphFailure ? undefined : outcome;
  const tagsAt = response && extensionTagsOf(response.extensions, entities && queries.length);
  const call: FinishedCall = {
    request,
    policy: response && cachePolicyOf(response, caller, subgraph.settings, Date.now()),
    failure,
    isOutage: isOutage(outcome),
    errors,
    isUncacheable: !hasData || errors.length > 0 || !tagsAt || response.uncacheable === true,
  };
  return queries.map((query, index) => {
    const { data = null, errors: own = [] } = split.parts[index] ?? {};
    return new FetchedEntry(subgraph, call, query, data, own, tagsAt?.(index) ?? []);
  });
}

function entitySelectionOf(selection: FetchSelection): EntitySelection {
  const { types } = selection;
  const { schema } = types.subgraph;
  return {
    schema,
    keyFieldsOf(askedType, returnedType) {
      const keys = types.keysOf(askedType);
      const [first] = types.possibleTypes(schema.getType(askedType));
      const isKeyField = (name: string): boolean =>
        keys.some((key) => key.some((field) => field.name === name));
      return selection
        .fieldsOf(returnedType ?? first?.name ?? askedType)
        .filter((field) => !field.selection && isKeyField(field.key));
    },
  };
}

/** Stores the entries of one call under the scope that its response has turned out to have. */
async function fill(
  fetch: SubgraphFetch,
  { batch, ticket, inFlightPrefix }: { batch: Batch; ticket: Ticket; inFlightPrefix?: string },
  entries: readonly FetchedEntry[],
): Promise<FillResult> {
  const { subgraph, caller } = fetch;
  const { policy, failure } = entries[0]?.call ?? {};
  const scope = policy && !policy.unstoredReason ? subgraph.scopes.learn(policy) : undefined;
  const prefix = scope && caller.prefixOf(scope);
  if (policy && policy.unstoredReason !== 'error' && subgraph.settings.enabled) {
    subgraph.expectedScopes.learn(batch.queries, caller.pool, scope ?? 'unshareable');
  }

  const unstoredReason = whyNotStored(fetch, policy, prefix);
  const writes: Write[] = [];
  batch.misses.forEach((miss, index) => {
    const fetched = entries[index];
    // Shadow mode fetches hits too. They are not stored again, so that they age as if served.
    if (!fetched || miss.lookup.hit) return;
    fetched.unstoredReason = unstoredReason ?? (fetched.isValid ? undefined : 'error');
    if (!fetched.unstoredReason && policy && prefix !== undefined) {
      const missing = fetched.query.rootField ? miss.missing : batch.missing;
      const missingFieldsId = missing ? missingId(missing) : '';
      fetched.unstoredReason = addWrites(writes, fetch, {
        fetched,
        missingFieldsId,
        policy,
        prefix,
      });
    }
    if (fetched.unstoredReason) reportUnstored(fetch, fetched, fetched.unstoredReason);
  });
  if (writes.length > 0) await writeToStore(fetch, ticket, writes);

  if (failure) {
    // The deadline was this request's own, and those who wait for the call may have more time.
    return failure.reason === 'deadline'
      ? { isWorthRepeating: true }
      : { failure, isWorthRepeating: false };
  }
  const hadUnexpectedScope = scope !== undefined && prefix !== inFlightPrefix;
  return { isWorthRepeating: hadUnexpectedScope, variantUnder: variantsByKey(writes) };
}

function whyNotStored(
  { subgraph, caller }: SubgraphFetch,
  policy: CachePolicy | undefined,
  prefix: string | undefined,
): UnstoredReason | undefined {
  if (!policy || policy.unstoredReason === 'error') return 'error';
  if (!subgraph.settings.enabled) return 'caching-disabled';
  if (policy.unstoredReason) return policy.unstoredReason;
  if (caller.skipsWrites) return 'no-store';
  return prefix === undefined ? 'private-without-id' : undefined;
}

/** Adds the write for one entry and, under `write_through`, for the entities inside a root field. */
function addWrites(
  writes: Write[],
  { subgraph, document, joins }: SubgraphFetch,
  entry: { fetched: FetchedEntry; missingFieldsId: string; policy: CachePolicy; prefix: string },
): 'too-large' | undefined {
  const { fetched, missingFieldsId, policy, prefix } = entry;
  const { query, extensionTags } = fetched;
  const fetchedBy = document.isJoined ? joins.requestId : undefined;
  const value = { data: fetched.normalised.data, terms: policy.expiry, extensionTags, fetchedBy };
  const place = { prefix, extent: missingFieldsId };
  if (query.rootField && subgraph.settings.writeThrough) {
    for (const inner of entitiesToWriteThrough(subgraph, fetched)) {
      writes.push(
        makeWrite(subgraph, inner.query, place, { ...value, data: inner.data }, inner.tags),
      );
    }
  }
  const write = makeWrite(subgraph, query, place, value, fetched.tags);
  writes.push(write);
  return write.variant.bytes > subgraph.cacheSettings.maxEntryBytes ? 'too-large' : undefined;
}

/** Offers the store the writes that are not too large. */
export async function writeToStore(
  { context, services, subgraph }: SubgraphFetch,
  ticket: Ticket,
  all: readonly Write[],
): Promise<void> {
  const startMs = performance.now();
  const writes = all.filter(({ variant }) => variant.bytes <= subgraph.cacheSettings.maxEntryBytes);
  if (writes.length === 0) return;
  const outcomes = await subgraph.store.write(ticket, writes, subgraph.name);
  const stored = outcomes.filter(Boolean).length;
  services.events.emit.fill?.({
    context,
    subgraph: subgraph.name,
    stored,
    refused: writes.length - stored,
    durationMs: performance.now() - startMs,
  });
}

/** Builds its index on first use, because most calls have nobody waiting for them. */
function variantsByKey(writes: readonly Write[]): FillResult['variantUnder'] {
  let byKey: Map<string, Variant> | undefined;
  return (key, part = '') => {
    byKey ??= new Map(writes.map((write) => [write.part + write.key, write.variant]));
    return byKey.get(part + key);
  };
}

function reportUnstored(
  { services, subgraph, caller }: SubgraphFetch,
  { query, call }: FetchedEntry,
  reason: UnstoredReason,
): void {
  services.events.emit.unstored?.({
    subgraph: subgraph.name,
    type: query.rootField ? ROOT_TYPE : query.typename,
    rootField: query.rootField?.name,
    identity:
      (call.policy?.isPrivate ? caller.identity : caller.pool) +
      query.selection.signature +
      query.key.text +
      query.extraInputs,
    reason,
  });
}
