export interface Span {
  readonly start: number;
  readonly end: number;
}

/** A double holds any 15 digits exactly, as long as the exponent has at most two digits. */
const LONG_RUN = 16;
const LONG_EXPONENT = /\d[eE][+-]?\d\d\d+(?![^\s,\]}])/g;
const LONG_DECIMAL = /^-?[\d.]{17,}$/;
const PARTS = /^-?(\d+)(?:\.(\d+))?(?:[eE]([+-]?\d+))?$/;

/**
 * Returns true if a number would lose digits as a double. An integer past 2^53 always counts, since
 * it shares its double with its neighbours. A short number may still be reformatted, as `1.50`
 * becomes `1.5`.
 */
export function isLong(text: string): boolean {
  const double = Number(text);
  if (Math.abs(double) > Number.MAX_SAFE_INTEGER && isInteger(text)) return true;
  if (String(double) === text) return false;
  return !fitsDouble(text) || LONG_DECIMAL.test(text);
}

/** Whether a number is written with neither a fraction nor an exponent. */
export function isInteger(text: string): boolean {
  return /^-?\d+$/.test(text);
}

/**
 * Returns true if the nearest double prints as the same value, ignoring leading and trailing zeros.
 */
export function fitsDouble(text: string): boolean {
  const double = Number(text);
  if (!Number.isFinite(double)) return false;
  const [given, held] = [decimalOf(text), decimalOf(String(double))];
  if (double === 0) return given.digits === '';
  const length = Math.max(given.digits.length, held.digits.length);
  return (
    given.magnitude === held.magnitude &&
    given.digits.padEnd(length, '0') === held.digits.padEnd(length, '0')
  );
}

/** The value is `0.digits` times ten to the power of `magnitude`. */
function decimalOf(text: string): { digits: string; magnitude: number } {
  const [, whole = '', fraction = '', exponent = '0'] = PARTS.exec(text) ?? [];
  const digits = (whole + fraction).replace(/^0+/, '');
  return { digits, magnitude: digits.length - fraction.length + Number(exponent) };
}

/**
 * Finds the long numbers of valid JSON text, in order, and whatever looks like one inside a string.
 * Every subgraph response passes through here, so the search skips most characters.
 */
export function findLongNumbers(text: string): Span[] {
  const found = new Map<number, Span>();
  const examine = (index: number): number => {
    let [start, end] = [index, index];
    while (start > 0 && isInNumber(text.charCodeAt(start - 1))) start--;
    while (end < text.length && isInNumber(text.charCodeAt(end))) end++;
    // IDs are often strings of digits, and the closing quote saves them the slower exact test.
    if (text[end] === '"') return end;
    const token = text.slice(start, end);
    if (isLong(token) && PARTS.test(token)) found.set(start, { start, end });
    return end;
  };

  // Each window of `LONG_RUN` characters is read backwards, so that one character which is not part
  // of a number lets the search skip ahead by a whole window.
  for (let last = LONG_RUN - 1; last < text.length;) {
    let index = last;
    while (index > last - LONG_RUN && isDigitOrPoint(text.charCodeAt(index))) index--;
    last = (index === last - LONG_RUN ? examine(last) : index) + LONG_RUN;
  }
  LONG_EXPONENT.lastIndex = 0;
  while (LONG_EXPONENT.test(text)) LONG_EXPONENT.lastIndex = examine(LONG_EXPONENT.lastIndex - 1);
  return [...found.values()].sort((a, b) => a.start - b.start);
}

function isDigitOrPoint(code: number): boolean {
  return code <= 0x39 && (code >= 0x30 || code === 0x2e);
}

/** The other characters of a number are `+`, `-`, `E` and `e`. */
function isInNumber(code: number): boolean {
  return isDigitOrPoint(code) || code === 0x2b || code === 0x2d || code === 0x45 || code === 0x65;
}
