// The planner reads literals into JavaScript values and prints them again, which rounds long
// numbers and quotes bare words. So the literals of custom scalars pass through it as marked
// strings. A client cannot forge the mark, because its own strings are variables or marked by then.

const MARK = 'larder-literal-';

export function protectLiteral(text: string): string {
  return `"${MARK}${Buffer.from(text).toString('hex')}"`;
}

/** Returns the literal that was protected, if `value` is the content of a marked string. */
export function restoreLiteral(value: string): string | undefined {
  return value.startsWith(MARK)
    ? Buffer.from(value.slice(MARK.length), 'hex').toString()
    : undefined;
}
