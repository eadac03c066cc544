// The path of a miss: group the misses into calls, ask the subgraph, and store what may be stored.
import type { UnstoredReason } from '../../events/EventMap.js';
import { isOutage, type SubgraphOutcome } from '../../subgraph/callSubgraph.js';
import type { EntitySelection } from '../../subgraph/entitiesProblem.js';
import { splitResponse } from '../../subgraph/splitResponse.js';
import { SubgraphFailure, type SubgraphRequest } from '../../subgraph/Subgraph.js';
import type { Ticket, Variant, Write } from '../../store/Store.js';
import { addMissing } from '../entry/assemble.js';
import type { Need } from '../entry/Need.js';
import { makeVariant } from '../entry/StoredValue.js';
import { judgeResponse, type Verdict } from '../policy/judgeResponse.js';
import { missingId } from '../selection/FetchDocument.js';
import type { Missing } from '../selection/Item.js';
import type { Selection } from '../selection/Selection.js';
import { extensionTagsOf } from '../tags/extensionTags.js';
import { ROOT_TYPE } from '../tags/tagNames.js';
import { type EntryResult, FetchedEntry, resultOfMiss, type SubgraphCall } from './EntryResult.js';
import type { FillResult } from './InFlightCalls.js';
import type { CacheMiss } from './lookup.js';
import { sendWithKeys } from './sendWithKeys.js';
import type { SubgraphFetch } from './SubgraphFetch.js';
import { entitiesMetIn } from './writeThrough.js';

/** The misses that one call fetches. */
interface Batch {
  readonly misses: readonly CacheMiss[];
  readonly needs: readonly Need[];
  /** The fields that any of the misses lacks. It is absent if all fields are to be fetched. */
  readonly missing: Missing | undefined;
}

/** With more calls than this for one fetch, asking for some fields again is the cheaper way. */
const MAX_CALLS = 4;

/**
 * Fetches the misses and starts to store them. It resolves without waiting for the store.
 * @param inFlightPrefix The key prefix under which other requests can find the calls and wait.
 */
export async function fetchMisses(
  fetch: SubgraphFetch,
  misses: readonly CacheMiss[],
  inFlightPrefix?: string,
): Promise<EntryResult[]> {
  const calls = batchesOf(fetch, misses).map((batch) => fetchBatch(fetch, batch, inFlightPrefix));
  return calls.length === 1 && calls[0] ? calls[0] : (await Promise.all(calls)).flat();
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

/** Root fields go in one call. Entities go together when they lack the same fields. */
function batchesOf({ document, audience }: SubgraphFetch, misses: readonly CacheMiss[]): Batch[] {
  if (misses.length === 0) return [];
  if (document.kind === 'root') {
    const { isolatesRootFields } = audience.channel;
    return isolatesRootFields ? misses.map((miss) => toBatch([miss])) : [toBatch(misses)];
  }
  const groups = new Map<string, CacheMiss[]>();
  for (const miss of misses) {
    const id = miss.missing ? missingId(miss.missing) : '';
    const group = groups.get(id);
    if (group) group.push(miss);
    else groups.set(id, [miss]);
  }
  return groups.size > MAX_CALLS ? [toBatch(misses)] : [...groups.values()].map(toBatch);
}

function toBatch(misses: readonly CacheMiss[]): Batch {
  const needs = misses.map(({ reading }) => reading.need);
  const union: Missing = new Map();
  for (const { reading, missing } of misses) {
    const { rootField } = reading.need;
    if (!missing && !rootField) return { misses, needs, missing: undefined };
    for (const [item, extent] of missing ?? []) addMissing(union, item, extent);
    for (const item of missing ? [] : (rootField?.items ?? [])) addMissing(union, item, 'whole');
  }
  return { misses, needs, missing: union };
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
    else again.push(miss.reading.fullMiss());
  });
  return again.length === 0 ? results : [...results, ...(await fetchMisses(fetch, again))];
}

function fetchAndFill(
  fetch: SubgraphFetch,
  batch: Batch,
  inFlightPrefix: string | undefined,
): Promise<FetchedEntry[]> {
  const { subgraph, audience, services } = fetch;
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
    subgraph.inFlight.add(inFlightPrefix, batch.needs, { ticket, leader: audience, filled });
  }
  fetch.pendingFills.push(filled);
  return fetching;
}

async function fetchEntries(
  fetch: SubgraphFetch,
  { needs, missing }: Batch,
): Promise<FetchedEntry[]> {
  const { context, services, subgraph, document } = fetch;
  const representations =
    document.kind === 'entities' ? needs.map((need) => need.representation ?? {}) : undefined;
  const { request, outcome } = await sendWithKeys(fetch, missing, representations);
  if (!(outcome instanceof SubgraphFailure) && outcome.extensions?.invalidation !== undefined) {
    await services.purger.obey(subgraph.name, outcome.extensions.invalidation, context);
  }
  return toFetchedEntries(fetch, needs, request, outcome);
}

/** Gives each entry its part of a call's outcome, along with what decides whether it is stored. */
export function toFetchedEntries(
  { subgraph, audience, document, selection }: SubgraphFetch,
  needs: readonly Need[],
  request: SubgraphRequest | undefined,
  outcome: SubgraphOutcome,
): FetchedEntry[] {
  const entities = document.kind === 'entities' ? entitySelectionOf(selection) : undefined;
  const split = splitResponse(subgraph.name, outcome, needs, entities);
  const { failure, errors, hasData } = split;
  const response = failure || outcome instanceof SubgraphFailure ? undefined : outcome;
  const tagsAt = response && extensionTagsOf(response.extensions, entities && needs.length);
  const call: SubgraphCall = {
    request,
    verdict: response && judgeResponse(response, audience, subgraph.settings, Date.now()),
    failure,
    isOutage: isOutage(outcome),
    errors,
    isSpoilt: !hasData || errors.length > 0 || !tagsAt || response.uncacheable === true,
  };
  return needs.map((need, index) => {
    const { data = null, errors: own = [] } = split.parts[index] ?? {};
    return new FetchedEntry(subgraph, call, need, data, own, tagsAt?.(index) ?? []);
  });
}

function entitySelectionOf(selection: Selection): EntitySelection {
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
  const { subgraph, audience, document } = fetch;
  const { verdict, failure } = entries[0]?.reply ?? {};
  const scope = verdict && !verdict.refusal ? subgraph.scopes.learn(verdict) : undefined;
  const prefix = scope && audience.prefixOf(scope);
  if (verdict && verdict.refusal !== 'error') {
    subgraph.inFlight.rememberScope(document, audience.pool, scope ?? 'unshareable');
  }

  const refusal = whyNotStored(fetch, verdict, prefix);
  const writes: Write[] = [];
  batch.misses.forEach((miss, index) => {
    const fetched = entries[index];
    // Shadow mode fetches hits too. They are not stored again, so that they age as if served.
    if (!fetched || miss.reading.view) return;
    fetched.refusal = refusal ?? (fetched.isSound ? undefined : 'error');
    if (!fetched.refusal && verdict && prefix !== undefined) {
      const missing = fetched.need.rootField ? miss.missing : batch.missing;
      const extent = missing ? missingId(missing) : '';
      fetched.refusal = addWrites(writes, fetch, { fetched, extent, verdict, prefix });
    }
    if (fetched.refusal) reportUnstored(fetch, fetched, fetched.refusal);
  });
  const stored = writes.length > 0 ? await writeToStore(fetch, ticket, writes) : writes;

  if (failure) {
    // The deadline was this request's own, and those who wait for the call may have more time.
    return failure.reason === 'deadline'
      ? { isWorthRepeating: true }
      : { failure, isWorthRepeating: false };
  }
  const hadUnexpectedScope = scope !== undefined && prefix !== inFlightPrefix;
  const isOvertaken = ticket.isOvertaken();
  return {
    isWorthRepeating: hadUnexpectedScope || isOvertaken,
    entryUnder: entriesByKey(isOvertaken ? stored : writes),
  };
}

function whyNotStored(
  { subgraph, audience }: SubgraphFetch,
  verdict: Verdict | undefined,
  prefix: string | undefined,
): UnstoredReason | undefined {
  if (!verdict || verdict.refusal === 'error') return 'error';
  if (!subgraph.settings.enabled) return 'caching-disabled';
  if (verdict.refusal) return verdict.refusal;
  if (audience.skipsWrites) return 'no-store';
  return prefix === undefined ? 'private-without-id' : undefined;
}

/** Adds the write for one entry and, under `write_through`, for the entities inside a root field. */
function addWrites(
  writes: Write[],
  { subgraph, document, joins }: SubgraphFetch,
  entry: { fetched: FetchedEntry; extent: string; verdict: Verdict; prefix: string },
): 'too-large' | undefined {
  const { fetched, extent, verdict, prefix } = entry;
  const { need, extensionTags } = fetched;
  const fetchedBy = document.isJoined ? joins.requestId : undefined;
  const value = { data: fetched.normalised.data, terms: verdict.terms, extensionTags, fetchedBy };
  if (need.rootField && subgraph.settings.writeThrough) {
    for (const inner of entitiesMetIn(subgraph, fetched)) {
      const variant = makeVariant(inner.need, extent, { ...value, data: inner.data }, inner.tags);
      writes.push({ key: inner.need.key.under(prefix), variant });
    }
  }
  const variant = makeVariant(need, extent, value, fetched.tags);
  writes.push({ key: need.key.under(prefix), variant });
  return variant.bytes > subgraph.cacheSettings.maxEntryBytes ? 'too-large' : undefined;
}

/** Offers the store the writes that are not too large, and resolves to those that it took. */
export async function writeToStore(
  { context, services, subgraph }: SubgraphFetch,
  ticket: Ticket,
  all: readonly Write[],
): Promise<Write[]> {
  const startMs = performance.now();
  const writes = all.filter(({ variant }) => variant.bytes <= subgraph.cacheSettings.maxEntryBytes);
  if (writes.length === 0) return writes;
  const outcomes = await subgraph.store.write(ticket, writes);
  const stored = writes.filter((_, index) => outcomes[index]);
  services.events.emit.fill?.({
    context,
    subgraph: subgraph.name,
    stored: stored.length,
    refused: writes.length - stored.length,
    durationMs: performance.now() - startMs,
  });
  return stored;
}

/** Builds its index on first use, because most calls have nobody waiting for them. */
function entriesByKey(writes: readonly Write[]): FillResult['entryUnder'] {
  let byKey: Map<string, Variant> | undefined;
  return (key) => {
    byKey ??= new Map(writes.map((write) => [write.key, write.variant]));
    const variant = byKey.get(key);
    return variant && { variants: [variant], tier: 'memory', residence: undefined };
  };
}

function reportUnstored(
  { services, subgraph, audience }: SubgraphFetch,
  { need, reply }: FetchedEntry,
  reason: UnstoredReason,
): void {
  services.events.emit.unstored?.({
    subgraph: subgraph.name,
    type: need.rootField ? ROOT_TYPE : need.typename,
    rootField: need.rootField?.name,
    identity:
      (reply.verdict?.isPrivate ? audience.identity : audience.pool) +
      need.selection.signature +
      need.key.text +
      need.rest,
    reason,
  });
}
