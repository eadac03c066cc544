import type { SubgraphCacheSettings } from '../../config/Settings.js';
import { isSuccess } from '../../subgraph/readResponse.js';
import type { SubgraphResponse } from '../../subgraph/Subgraph.js';
import { type CacheControl, parseCacheControl, parseSeconds } from './parseCacheControl.js';
import type { ScopeRule } from './Scope.js';

/** How long a response may be used. It is stored with each value. */
export interface Expiry {
  readonly createdMs: number;
  /** The lifetime from `createdMs`, less the response's `Age`. It may be negative. */
  readonly lifetimeMs: number;
  readonly staleWhileRevalidateMs: number;
  readonly staleIfErrorMs: number;
  /** What the subgraph said, for the debugger. */
  readonly control: CacheControl & { readonly age?: number };
}

/** Whether one subgraph response may be stored, for whom and for how long. */
export interface CachePolicy extends ScopeRule {
  /** Why no cache may store the response. It is absent if one may. */
  readonly unstoredReason: 'no-cache-control' | 'no-store' | 'expired' | 'error' | undefined;
  readonly expiry: Expiry;
}

/**
 * Reads a response's policy from its status and headers. Errors in the body are handled entry by
 * entry.
 */
export function cachePolicyOf(
  response: SubgraphResponse,
  request: { readonly hasCredentials: boolean; readonly hasHookHeaders?: boolean },
  settings: SubgraphCacheSettings,
  nowMs: number,
): CachePolicy {
  const header = headerOf(response, 'cache-control');
  const control = header === undefined ? {} : parseCacheControl(header);
  const vary = varyOf(response);
  const expiry = expiryOf(response, control, settings, nowMs);
  const isForced = forcedTtlMs(settings) !== undefined;

  let unstoredReason: CachePolicy['unstoredReason'];
  if (!isSuccess(response.status)) unstoredReason = 'error';
  else if (response.uncacheable || vary.includes('*')) unstoredReason = 'no-store';
  else if (!isForced && (control.noStore || control.noCache)) unstoredReason = 'no-store';
  else if (!isForced && header === undefined && !response.headers.expires) {
    unstoredReason = 'no-cache-control';
  } else if (keepForMs(expiry) <= 0) unstoredReason = 'expired';

  // RFC 9111 §3.5: a response to a request with credentials is shared only if it says so.
  const mayShareWithCredentials = control.public === true || control.sMaxAge !== undefined;
  const isPrivate =
    control.private === true || (request.hasCredentials && !mayShareWithCredentials);
  // A subgraph that did not expect a shared cache has had no reason to say what it varies by.
  const keysAllHeaders =
    isPrivate || ((isForced || request.hasHookHeaders === true) && !control.public);
  return { unstoredReason, isPrivate, vary, keysAllHeaders, expiry };
}

/**
 * Returns when the subgraph made the data, which a cache in front of it may have held for its
 * `Age`.
 */
export function producedAtMs({ createdMs, control }: Expiry): number {
  return createdMs - (control.age ?? 0) * 1000;
}

export function keepForMs(expiry: Expiry): number {
  return expiry.lifetimeMs + Math.max(expiry.staleWhileRevalidateMs, expiry.staleIfErrorMs);
}

function forcedTtlMs(settings: SubgraphCacheSettings): number | undefined {
  return settings.enabled ? settings.forceTtlMs : undefined;
}

function expiryOf(
  response: SubgraphResponse,
  control: CacheControl,
  settings: SubgraphCacheSettings,
  nowMs: number,
): Expiry {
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

/** Returns the lifetime that the response states, in the order of RFC 9111 §4.2.1. */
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
  // `Accept-Encoding` only chooses a compression, and `Cache-Control` whether the cache is used.
  for (const name of ['accept-encoding', 'cache-control', '']) distinct.delete(name);
  return [...distinct].sort();
}

function headerOf(response: SubgraphResponse, name: string): string | undefined {
  const value = response.headers[name];
  return Array.isArray(value) ? value.join(',') : value;
}
