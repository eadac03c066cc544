import { stringifyExactJson } from '../../../request/exactJson.js';
import type { Json } from '../../../request/json.js';
import type { DebugItem, DebugMutation } from './DebugItem.js';

/** A stream may stay open for hours, so only its newest payloads are kept. */
const MAX_PAYLOADS = 100;
const MAX_CHARACTERS = 10_000_000;

export interface ResultError {
  readonly message: string;
  readonly extensions?: { readonly code?: string };
}

/** Why a live query ran. The gateway sends it when the debugger is on. */
export interface LiveCause {
  readonly cause: 'start' | 'purge' | 'expiry' | 'poll';
  readonly purges?: readonly {
    readonly all?: true;
    readonly subgraph?: string;
    readonly type?: string;
    readonly field?: string;
    readonly key?: object;
    readonly tag?: string;
    readonly soft?: true;
  }[];
}

/** A GraphQL response, as far as the console reads it. */
export interface Result {
  data?: Json;
  errors?: ResultError[];
  extensions?: {
    apolloCacheDebugging?: { data: DebugItem[]; larder?: { mutations?: DebugMutation[] } };
    live?: LiveCause;
  };
  /** What a deferred part has added. Only `DeferredResult` sets it. */
  added?: readonly string[];
}

/** One answer: a whole response, an event, or a deferred result with the parts so far merged. */
export interface Payload {
  /** Payloads count from 1. */
  readonly number: number;
  /** Since the request was sent. */
  readonly elapsedMs: number;
  /** Epoch, by this browser's clock. */
  readonly arrivedAtMs: number;
  readonly hasErrors: boolean;
  /** Without the debugger's part. */
  readonly body: string;
  readonly items: readonly DebugItem[];
  readonly mutations: readonly DebugMutation[];
  readonly live: LiveCause | undefined;
  readonly added: Result['added'];
  /** Roughly how many characters it keeps in memory. */
  readonly size: number;
}

/** One operation and what it has answered so far. A `stream` is a subscription or a live query. */
export interface Run {
  readonly kind: 'single' | 'deferred' | 'stream';
  readonly state: 'open' | 'completed' | 'stopped' | 'failed';
  readonly status: number;
  /** The value of `performance.now()` when the request was sent. */
  readonly startMs: number;
  /** The newest is first. */
  readonly payloads: readonly Payload[];
  /** The errors that ended a stream. */
  readonly failures: readonly ResultError[];
}

/** Makes the run's next payload of a result that has just arrived. */
export function toPayload(run: Run, result: Result): Payload {
  const elapsedMs = performance.now() - run.startMs;
  const { extensions: { apolloCacheDebugging, live, ...others } = {}, added, ...rest } = result;
  const shown = Object.keys(others).length > 0 ? { ...rest, extensions: others } : rest;
  const body = stringifyExactJson(shown, 2);
  return {
    number: (run.payloads[0]?.number ?? 0) + 1,
    elapsedMs,
    arrivedAtMs: Date.now(),
    hasErrors: rest.errors !== undefined,
    body,
    items: apolloCacheDebugging?.data ?? [],
    mutations: apolloCacheDebugging?.larder?.mutations ?? [],
    live,
    added,
    size: body.length + JSON.stringify([apolloCacheDebugging, live]).length,
  };
}

/** Adds a payload, and forgets the oldest ones that are over the limits. */
export function withPayload(run: Run, payload: Payload): Run {
  let size = payload.size;
  const kept = run.payloads
    .slice(0, MAX_PAYLOADS - 1)
    .filter((older) => (size += older.size) <= MAX_CHARACTERS);
  return { ...run, payloads: [payload, ...kept] };
}
