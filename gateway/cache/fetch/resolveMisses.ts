import type { Entry } from '../../store/Store.js';
import type { SubgraphFailure } from '../../subgraph/Subgraph.js';
import type { Audience } from '../policy/Audience.js';
import { failAll } from './askSubgraph.js';
import { type Batch, batchesOf, type Miss, missOf, wholeMiss } from './batches.js';
import type { FetchContext } from './FetchContext.js';
import { fetchAndFill } from './fill.js';
import type { Flight, Landing } from './Flights.js';
import { peekEntries, readEntries } from './readEntries.js';
import type { Reading } from './Reading.js';
import { fromFetched, fromView, type Resolution } from './Resolution.js';

const MAX_JOINS = 2;
/** How long to wait on another caller's fetch while nothing says that it will be shared. */
const STRANGER_WAIT_MS = 1000;
const MAX_TIMER_MS = 2 ** 31 - 1;

/** Fetches what the readings lack, or waits for requests that are doing so. In no order. */
export async function resolveMisses(
  context: FetchContext,
  readings: readonly Reading[],
  joinsLeft = MAX_JOINS,
): Promise<Resolution[]> {
  const { subgraph, audience, document } = context;
  const mayJoin = joinsLeft > 0 && !audience.skipsWrites;
  const prefix = mayJoin ? subgraph.flights.expectedPrefix(document, audience) : undefined;
  const own: Miss[] = [];
  const joined = new Map<Reading, Flight>();
  for (const reading of readings) {
    const flight = prefix === undefined ? undefined : subgraph.flights.find(prefix, reading.need);
    if (flight) joined.set(reading, flight);
    else own.push(missOf(reading));
  }
  const fetching = fetchMisses(context, own, prefix);
  if (joined.size === 0) return fetching;
  return (await Promise.all([fetching, join(context, joined, joinsLeft - 1)])).flat();
}

export async function fetchMisses(
  context: FetchContext,
  misses: readonly Miss[],
  flightPrefix?: string,
): Promise<Resolution[]> {
  const calls = batchesOf(context, misses).map((batch) => fetchBatch(context, batch, flightPrefix));
  return calls.length === 1 && calls[0] ? calls[0] : (await Promise.all(calls)).flat();
}

async function fetchBatch(
  context: FetchContext,
  batch: Batch,
  flightPrefix: string | undefined,
): Promise<Resolution[]> {
  const results = await fetchAndFill(context, batch, flightPrefix);
  const resolutions: Resolution[] = [];
  const again: Miss[] = [];
  batch.misses.forEach((miss, index) => {
    const fetched = results[index];
    const resolution = fetched && fromFetched(miss, fetched);
    if (resolution) resolutions.push(resolution);
    else again.push(wholeMiss(miss.reading));
  });
  return again.length === 0
    ? resolutions
    : [...resolutions, ...(await fetchMisses(context, again))];
}

async function join(
  context: FetchContext,
  joined: ReadonlyMap<Reading, Flight>,
  joinsLeft: number,
): Promise<Resolution[]> {
  const { audience } = context;
  const flights = [...new Set(joined.values())];
  const landed = await Promise.all(flights.map((flight) => waitFor(context, flight)));
  const landings = new Map(flights.map((flight, index) => [flight, landed[index]]));
  const needs = [...joined.keys()].map(({ need }) => need);
  const handed = (key: string): Entry | undefined =>
    landed.map((landing) => landing?.entryUnder?.(key)).find(Boolean);
  const readings = await readEntries(audience, peekEntries(audience, needs, handed));

  const resolutions: Resolution[] = [];
  const open: Reading[] = [];
  const openLandings: (Landing | undefined)[] = [];
  [...joined.values()].forEach((flight, index) => {
    const reading = readings[index];
    if (!reading) return;
    const landing = landings.get(flight);
    const view = reading.view ?? reading.staleView('staleWhileRevalidateMs');
    // A failure may be due to who asked, so it holds only for a caller who looks the same.
    const failure = isSameCaller(flight.leader, audience) ? landing?.failure : undefined;
    const resolution = view
      ? fromView(reading, view)
      : failure && failed(context, reading, failure);
    if (resolution) resolutions.push(resolution);
    else {
      open.push(reading);
      openLandings.push(landing);
    }
  });
  if (open.length === 0) return resolutions;
  const gathersAgain = openLandings.every((landing) => landing?.isWorthRepeating);
  return [...resolutions, ...(await resolveMisses(context, open, gathersAgain ? joinsLeft : 0))];
}

function failed(
  context: FetchContext,
  reading: Reading,
  failure: SubgraphFailure,
): Resolution | undefined {
  const [fetched] = failAll(context, [reading.need], failure);
  return fetched && fromFetched(wholeMiss(reading), fetched);
}

/** Gives nothing if this request could not wait so long. */
function waitFor(context: FetchContext, flight: Flight): Promise<Landing | undefined> {
  const { subgraph, audience, document, request } = context;
  const isPromising =
    subgraph.flights.habitOf(document, audience) !== undefined ||
    isSameCaller(flight.leader, audience);
  const waitMs = Math.min(
    request.client.deadlineMs - Date.now(),
    isPromising ? MAX_TIMER_MS : STRANGER_WAIT_MS,
  );
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, waitMs, undefined);
    void flight.landing.then((landing) => {
      clearTimeout(timer);
      resolve(landing);
    });
  });
}

function isSameCaller(a: Audience, b: Audience): boolean {
  return a.identity === b.identity;
}
