import type { SubgraphCacheSettings } from '../../config/Settings.js';
import { isSuccess } from '../../subgraph/readResponse.js';
import type { SubgraphResponse } from '../../subgraph/Subgraph.js';
import { type CacheControl, parseCacheControl, parseSeconds } from './parseCacheControl.js';
import type { Variance } from './Scope.js';

/** How long a response may be used. It is stored with each value. */
export interface Terms {
  readonly createdMs: number;
  /** From `createdMs`, with the response's `Age` already taken off; it may be negative. */
  readonly lifetimeMs: number;
  readonly staleWhileRevalidateMs: number;
  readonly staleIfErrorMs: number;
  /** What the subgraph said, for the debugger. */
  readonly control: CacheControl & { readonly age?: number };
}

export interface Verdict extends Variance {
  /** Why no cache at all may keep the response; absent if one may. */
  readonly refusal: 'no-cache-control' | 'no-store' | 'expired' | 'error' | undefined;
  readonly terms: Terms;
}

/** Decides from the status and headers alone; errors in the body are judged entry by entry. */
export function judgeResponse(
  response: SubgraphResponse,
  request: { readonly hasCredentials: boolean; readonly hasHookHeaders?: boolean },
  settings: SubgraphCacheSettings,
  nowMs: number,
): Verdict {
  const header = headerOf(response, 'cache-control');
  const control = header === undefined ? {} : parseCacheControl(header);
  const vary = varyOf(response);
  const terms = termsOf(response, control, settings, nowMs);
  const isForced = forcedTtlMs(settings) !== undefined;

  let refusal: Verdict['refusal'];
  if (!isSuccess(response.status)) refusal = 'error';
  else if (response.uncacheable || vary.includes('*')) refusal = 'no-store';
  else if (!isForced && (control.noStore || control.noCache)) refusal = 'no-store';
  else if (!isForced && header === undefined && !response.headers.expires) {
    refusal = 'no-cache-control';
  } else if (keepForMs(terms) <= 0) refusal = 'expired';

  // RFC 9111 §3.5.
  const mayShareWithCredentials = control.public === true || control.sMaxAge !== undefined;
  const isPrivate =
    control.private === true || (request.hasCredentials && !mayShareWithCredentials);
  // A subgraph that did not expect a shared cache has had no reason to say what it varies by.
  const keysAllHeaders =
    isPrivate || ((isForced || request.hasHookHeaders === true) && !control.public);
  return { refusal, isPrivate, vary, keysAllHeaders, terms };
}

/** When the subgraph made the data. A cache in front of it may have held the response for its `Age`. */
export function producedAtMs({ createdMs, control }: Terms): number {
  return createdMs - (control.age ?? 0) * 1000;
}

export function keepForMs(terms: Terms): number {
  return terms.lifetimeMs + Math.max(terms.staleWhileRevalidateMs, terms.staleIfErrorMs);
}

function forcedTtlMs(settings: SubgraphCacheSettings): number | undefined {
  return settings.enabled ? settings.forceTtlMs : undefined;
}

function termsOf(
  response: SubgraphResponse,
  control: CacheControl,
  settings: SubgraphCacheSettings,
  nowMs: number,
): Terms {
  // RFC 9111 §5.1: the first value counts, and an invalid one is ignored.
  const age = parseSeconds(headerOf(response, 'age')?.split(',')[0]?.trim() ?? '');
  const lifetimeMs =
    forcedTtlMs(settings) ??
    (statedLifetimeMs(response, control, nowMs) ?? settings.ttlMs) - (age ?? 0) * 1000;
  const windowMs = (seconds: number | undefined, defaultMs: number): number => {
    if (control.mustRevalidate) return 0;
    return seconds === undefined ? defaultMs : seconds * 1000;
  };
  return {
    createdMs: nowMs,
    lifetimeMs: Math.min(lifetimeMs, settings.maxTtlMs ?? Infinity),
    staleWhileRevalidateMs: windowMs(control.staleWhileRevalidate, settings.staleWhileRevalidateMs),
    staleIfErrorMs: windowMs(control.staleIfError, settings.staleIfErrorMs),
    control: age === undefined ? control : { ...control, age },
  };
}

/** RFC 9111 §4.2.1. */
function statedLifetimeMs(
  response: SubgraphResponse,
  control: CacheControl,
  nowMs: number,
): number | undefined {
  const seconds = control.sMaxAge ?? control.maxAge;
  if (seconds !== undefined) return seconds * 1000;
  const expires = headerOf(response, 'expires');
  if (expires === undefined) return undefined;
  // §5.3: an invalid date, such as 0, lies in the past.
  return (parseDateMs(expires) ?? 0) - (parseDateMs(headerOf(response, 'date') ?? '') ?? nowMs);
}

/** `Date.parse` alone would take "3600" for a year, and asctime's form for local time. */
function parseDateMs(text: string): number | undefined {
  if (!/^[a-z]{3,9},? /i.test(text)) return undefined;
  const timeMs = Date.parse(/\d\d:\d\d \d{4}$/.test(text) ? `${text} GMT` : text);
  return Number.isNaN(timeMs) ? undefined : timeMs;
}

function varyOf(response: SubgraphResponse): string[] {
  const names = headerOf(response, 'vary')?.toLowerCase().split(',');
  if (!names) return [];
  const distinct = new Set(names.map((name) => name.trim()));
  // The first only chooses a transfer encoding, and the second whether the cache is used at all.
  for (const name of ['accept-encoding', 'cache-control', '']) distinct.delete(name);
  return [...distinct].sort();
}

function headerOf(response: SubgraphResponse, name: string): string | undefined {
  const value = response.headers[name];
  return Array.isArray(value) ? value.join(',') : value;
}
