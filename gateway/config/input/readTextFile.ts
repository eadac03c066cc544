import { readFileSync } from 'node:fs';
import { ConfigError } from '../ConfigError.js';

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'no such file',
  ENOTDIR: 'no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission denied',
};

/** Reads UTF-8 or UTF-16, with or without a byte-order mark. Every line of the result ends in LF. */
export function readTextFile(path: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    const code = (error as NodeJS.ErrnoException).code ?? 'unknown error';
    throw new ConfigError(`${path}: cannot be read: ${REASONS[code] ?? code}`);
  }
  const encoding = encodingOf(bytes);
  const text = normalizeText(new TextDecoder(encoding).decode(bytes));
  // Bytes that are not of the encoding decode as U+FFFD, and UTF-32 shows as NUL characters.
  const faultAt = text.search(/[\uFFFD\0]/);
  if (faultAt !== -1) {
    const line = text.slice(0, faultAt).split('\n').length;
    throw new ConfigError(`${path}:${line}: this is not UTF-8 or UTF-16. Save the file as UTF-8.`);
  }
  return text;
}

export function normalizeText(text: string): string {
  return text.replace(/^\uFEFF+/, '').replace(/\r\n?/g, '\n');
}

/** Without a mark, UTF-16 shows in the zero half of its first character (YAML 1.2, section 5.2). */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return 'utf-8';
}
