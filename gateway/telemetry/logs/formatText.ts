import type { LogDetail } from '../../events/Log.js';

interface LogRecord {
  readonly timestamp: string;
  readonly level: keyof typeof LEVEL_COLOURS;
  readonly type: string;
  readonly detail: LogDetail;
}

const LEVEL_COLOURS = { info: 32, warn: 33, error: 31 };
const DIM = 2;

/** JSON leaves some of these unescaped, but a terminal obeys them or shows them as line breaks. */
// eslint-disable-next-line no-control-regex -- control characters are what it must match
const CONTROLS = /[\0-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g;

/** Escapes control characters in a way that leaves the value of JSON text unchanged. */
export function escapeControls(text: string): string {
  return text.replace(CONTROLS, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Formats one of pino's JSON lines for a terminal. */
export function formatText(json: string, hasColour: boolean): string {
  const { timestamp, level, type, detail } = JSON.parse(json) as LogRecord;
  const { message, ...rest } = detail;
  const paint = (code: number, text: string): string =>
    hasColour ? `\x1b[${code}m${text}\x1b[0m` : text;

  const fields = Object.entries(rest).map(([name, value]) => `${name}=${formatValue(value)}`);
  const parts = [
    paint(DIM, timestamp.slice(11, 23)),
    paint(LEVEL_COLOURS[level], level.toUpperCase().padEnd(5)),
    paint(DIM, type),
    // Later lines of a message are indented, so that none can pass for a record of its own.
    escapeControls(message).replaceAll('\n', '\n    '),
    ...(fields.length > 0 ? [paint(DIM, escapeControls(fields.join(' ')))] : []),
  ];
  return `${parts.join(' ')}\n`;
}

function formatValue(value: unknown): string {
  return typeof value === 'string' && /^[\w./:@-]+$/.test(value) ? value : JSON.stringify(value);
}
