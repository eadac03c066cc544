import type { UnstoredReason } from '../../events/EventMap.js';
import type { Ticket, Variant, Write } from '../../store/Store.js';
import { makeVariant } from '../entry/StoredValue.js';
import type { Verdict } from '../policy/judgeResponse.js';
import { missingId } from '../selection/FetchDocument.js';
import { ROOT_TYPE } from '../tags/tagNames.js';
import { askSubgraph } from './askSubgraph.js';
import type { Batch, Miss } from './batches.js';
import type { FetchContext } from './FetchContext.js';
import type { Landing } from './Flights.js';
import type { Fetched } from './Reply.js';
import { entitiesMetIn } from './writeThrough.js';

/**
 * Calls the subgraph and offers the results to the store. With a `flightPrefix`, other requests can
 * wait for that. It resolves without waiting for the store.
 */
export function fetchAndFill(
  context: FetchContext,
  batch: Batch,
  flightPrefix: string | undefined,
): Promise<Fetched[]> {
  const { subgraph, audience, request } = context;
  const ticket = subgraph.store.ticket();
  const asking = askSubgraph(context, batch.needs, batch.missing);
  const landing = asking
    .then((results) => fill(context, { batch, ticket, flightPrefix }, results))
    .catch((error: unknown): Landing => {
      const message = `Could not fill the cache of "${subgraph.name}": ${String(error)}`;
      request.services.log.error('response-caching-log', { message });
      return { isWorthRepeating: false };
    });
  if (flightPrefix !== undefined) {
    subgraph.flights.add(flightPrefix, batch.needs, { ticket, leader: audience, landing });
  }
  request.pending.push(landing);
  return asking;
}

interface Call {
  readonly batch: Batch;
  readonly ticket: Ticket;
  readonly flightPrefix: string | undefined;
}

async function fill(context: FetchContext, call: Call, results: Fetched[]): Promise<Landing> {
  const { subgraph, audience, document } = context;
  const { verdict, failure } = results[0]?.reply ?? {};
  const scope = verdict && !verdict.refusal ? subgraph.scopes.learn(verdict) : undefined;
  const prefix = scope && audience.prefixOf(scope);
  if (verdict && verdict.refusal !== 'error') {
    subgraph.flights.remember(document, audience, scope ?? 'unshareable');
  }

  const refusal = refusalOf(context, verdict, prefix);
  const writes: Write[] = [];
  call.batch.misses.forEach((miss, index) => {
    const fetched = results[index];
    // In shadow mode a hit is fetched too. Leaving it alone ages the entry as serving would.
    if (!fetched || miss.reading.view) return;
    fetched.refusal = refusal ?? (fetched.isSound ? undefined : 'error');
    if (!fetched.refusal && verdict && prefix !== undefined) {
      const extent = extentOf(miss, call.batch);
      fetched.refusal = addWrites(writes, context, { fetched, extent, verdict, prefix });
    }
    if (fetched.refusal) reportUnstored(context, fetched, fetched.refusal);
  });
  const stored = writes.length > 0 ? await write(context, call.ticket, writes) : writes;

  if (failure) {
    // A deadline is the leader's own: those who joined may have more time.
    return failure.reason === 'deadline'
      ? { isWorthRepeating: true }
      : { failure, isWorthRepeating: false };
  }
  const wasMisjudged = scope !== undefined && prefix !== call.flightPrefix;
  const isOvertaken = call.ticket.isOvertaken();
  return {
    isWorthRepeating: wasMisjudged || isOvertaken,
    entryUnder: handOver(isOvertaken ? stored : writes),
  };
}

function handOver(writes: readonly Write[]): Landing['entryUnder'] {
  let byKey: Map<string, Variant> | undefined;
  return (key) => {
    byKey ??= new Map(writes.map((own) => [own.key, own.variant]));
    const variant = byKey.get(key);
    return variant && { variants: [variant], tier: 'memory', residence: undefined };
  };
}

/** Offers the store those that are not too large, and resolves to the ones that it took. */
export async function write(
  context: FetchContext,
  ticket: Ticket,
  all: readonly Write[],
): Promise<Write[]> {
  const { subgraph, request } = context;
  const startMs = performance.now();
  const writes = all.filter(({ variant }) => variant.bytes <= subgraph.cacheSettings.maxEntryBytes);
  if (writes.length === 0) return writes;
  const outcomes = await subgraph.store.write(ticket, writes);
  const stored = writes.filter((_, index) => outcomes[index]);
  request.services.events.emit.fill?.({
    context: request.client,
    subgraph: subgraph.name,
    stored: stored.length,
    refused: writes.length - stored.length,
    durationMs: performance.now() - startMs,
  });
  return stored;
}

function refusalOf(
  { subgraph, audience }: FetchContext,
  verdict: Verdict | undefined,
  prefix: string | undefined,
): UnstoredReason | undefined {
  if (!verdict || verdict.refusal === 'error') return 'error';
  if (!subgraph.settings.enabled) return 'caching-disabled';
  if (verdict.refusal) return verdict.refusal;
  if (audience.skipsWrites) return 'no-store';
  return prefix === undefined ? 'private-without-id' : undefined;
}

function extentOf(miss: Miss, batch: Batch): string {
  const missing = miss.reading.need.rootField ? miss.missing : batch.missing;
  return missing ? missingId(missing) : '';
}

function addWrites(
  writes: Write[],
  { subgraph, document, request }: FetchContext,
  entry: { fetched: Fetched; extent: string; verdict: Verdict; prefix: string },
): 'too-large' | undefined {
  const { fetched, extent, verdict, prefix } = entry;
  const { need, extensionTags } = fetched;
  const fetchedBy = document.isJoined ? request.joins.requestId : undefined;
  const value = { data: fetched.normalised.data, terms: verdict.terms, extensionTags, fetchedBy };
  if (need.rootField && subgraph.settings.writeThrough) {
    for (const met of entitiesMetIn(subgraph, fetched)) {
      const variant = makeVariant(met.need, extent, { ...value, data: met.data }, met.tags);
      writes.push({ key: met.need.key.under(prefix), variant });
    }
  }
  const variant = makeVariant(need, extent, value, fetched.tags);
  writes.push({ key: need.key.under(prefix), variant });
  return variant.bytes > subgraph.cacheSettings.maxEntryBytes ? 'too-large' : undefined;
}

function reportUnstored(
  context: FetchContext,
  { need, reply }: Fetched,
  reason: UnstoredReason,
): void {
  const { subgraph, audience, request } = context;
  request.services.events.emit.unstored?.({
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
