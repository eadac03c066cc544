const COMPACT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const SHORT = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });
const NOTHING = '–';

export function count(value: number): string {
  return value < 10_000 && value >= 100
    ? Math.round(value).toLocaleString('en')
    : COMPACT.format(value);
}

export function plural(value: number, one: string, many = `${one}s`): string {
  return `${count(value)} ${value === 1 ? one : many}`;
}

/** Never rounds up to 100% while something is missing from the whole. */
export function percent(part: number, whole: number): string {
  return whole === 0 ? NOTHING : `${Math.floor((1000 * part) / whole) / 10}%`;
}

export function milliseconds(ms: number | undefined): string {
  if (ms === undefined || Number.isNaN(ms)) return NOTHING;
  return ms >= 1000 ? `${SHORT.format(ms / 1000)} s` : `${SHORT.format(Number(ms.toFixed(2)))} ms`;
}

export function lifetime(seconds: number): string {
  if (seconds < 120) return `${Math.ceil(seconds)} s`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`;
}

export function bytes(value: number): string {
  const step = Math.min(3, Math.floor(Math.log10(Math.max(1, value)) / 3));
  return `${SHORT.format(value / 1000 ** step)} ${['B', 'kB', 'MB', 'GB'][step] ?? ''}`;
}

export function clock(epochMs: number): string {
  return new Date(epochMs).toLocaleTimeString('en-GB');
}
