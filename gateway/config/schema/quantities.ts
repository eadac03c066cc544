import type { z } from 'zod';
import { readNumber, scalar } from './scalars.js';

const DAY_MS = 86_400_000;
/** The most whole days that fit in one of Node's timers. */
const MAX_DELAY_MS = 24 * DAY_MS;

const UNITS_MS: readonly (readonly [RegExp, number])[] = [
  [/^(ns|nsec|nanos)$/i, 1e-6],
  [/^(us|µs|usec)$/i, 1e-3],
  [/^(ms|msec|millis|milliseconds?)$/i, 1],
  [/^(s|secs?|seconds?)$/i, 1000],
  // A capital M is a month in Apollo Router, so it is not taken for a minute here.
  [/^(m|[mM]ins?|[mM]inutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/i, 3_600_000],
  [/^(d|days?)$/i, DAY_MS],
  [/^(w|weeks?)$/i, 7 * DAY_MS],
  [/^(M|months?)$/, 30.44 * DAY_MS],
  [/^(y|years?)$/i, 365.25 * DAY_MS],
];

function readDurationMs(value: string): number | undefined {
  let totalMs = readNumber(value) * 1000;
  if (Number.isNaN(totalMs)) {
    const terms = value.trim().split(/(?<=[a-zµ])\s*(?=\d)/i);
    totalMs = terms.reduce((sumMs, term) => sumMs + readTermMs(term), 0);
  }
  return Number.isSafeInteger(Math.round(totalMs)) ? Math.round(totalMs) : undefined;
}

function readTermMs(term: string): number {
  const [, amount = '', unit = ''] = /^([\d.]+)\s*([a-zµ]+)$/i.exec(term) ?? [];
  return readNumber(amount) * (UNITS_MS.find(([names]) => names.test(unit))?.[1] ?? NaN);
}

/** Reads a duration, or a number of seconds, as milliseconds. */
export const duration = scalar<number, string | number>(
  { expected: 'a duration such as 150ms, 30s, 5m or 1h 30m' },
  readDurationMs,
);

/** Reads a duration that a timer can be set to, as milliseconds. */
export const delay = scalar<number, string | number>(
  { expected: 'a duration from 1ms to 24d, such as 150ms or 30s' },
  readDelayMs,
);

/** Reads a timer's interval that may also be `enabled`, or `disabled`, which gives zero. */
export function delayOrSwitch(enabledMs: number): z.ZodType<number, string | number> {
  return scalar<number, string | number>(
    { expected: 'enabled, disabled or a duration such as 5s' },
    (value) => (value === 'disabled' ? 0 : value === 'enabled' ? enabledMs : readDelayMs(value)),
  );
}

function readDelayMs(value: string): number | undefined {
  const durationMs = readDurationMs(value) ?? 0;
  return durationMs >= 1 && durationMs <= MAX_DELAY_MS ? durationMs : undefined;
}

function readBytes(value: string): number | undefined {
  const [, amount = value, prefix = '', binary] =
    /^([\d._]+)\s*(?:([kmgt])(i)?)?b?$/i.exec(value.trim()) ?? [];
  const power = prefix ? 'kmgt'.indexOf(prefix.toLowerCase()) + 1 : 0;
  const bytes = readNumber(amount) * (binary ? 1024 : 1000) ** power;
  const whole = prefix ? Math.round(bytes) : bytes;
  return Number.isSafeInteger(whole) ? whole : undefined;
}

/** Reads a size as a number of bytes. */
export const size = scalar<number, string | number>(
  { expected: 'a size such as 256MB, or a number of bytes' },
  readBytes,
);

export const positiveSize = scalar<number, string | number>(
  { expected: 'a size above 0 such as 2MB, or a number of bytes' },
  (value) => (readBytes(value) === 0 ? undefined : readBytes(value)),
);
