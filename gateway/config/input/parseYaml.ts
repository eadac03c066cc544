import {
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
  type Document,
  type ErrorCode,
  type YAMLError,
} from 'yaml';
import { isJsonObject } from '../../request/json.js';
import { ConfigError } from '../ConfigError.js';
import type { Input, KeyPath } from './Input.js';
import { normalizeText } from './readTextFile.js';

/**
 * These replace the parser's messages that quote the file, or that only a programmer would follow.
 */
const MESSAGES: Partial<Record<ErrorCode, string>> = {
  BAD_DQ_ESCAPE: 'unknown escape in double quotes. Use single quotes around text with a backslash',
  DUPLICATE_KEY: 'this key is already set above',
  MULTIPLE_DOCS: 'a second document starts here, and only one is read',
  TAG_RESOLVE_FAILED: 'unknown tag. Put quotes around a value that starts with "!"',
  UNEXPECTED_TOKEN: 'unexpected text. Check the indentation, quotes and brackets',
};
const MAX_ALIAS_USES = 10_000;

/** Parses a file whose top is a mapping. Top-level `x-` keys only hold anchors, and are dropped. */
export function parseYaml(source: string, file: string): Input {
  const text = normalizeText(source);
  const lineCounter = new LineCounter();
  const document = parseDocument(text, {
    lineCounter,
    merge: true,
    prettyErrors: false,
    logLevel: 'error',
  });
  const lineAt = (offset: number): number => Math.max(1, lineCounter.linePos(offset).line);
  const refuse = (offset: number, message: string): ConfigError =>
    new ConfigError(`${file}:${lineAt(offset)}: not valid YAML: ${message}`);

  const fault = document.errors[0] ?? document.warnings.find(({ code }) => code in MESSAGES);
  if (fault) {
    const line = text.split('\n')[lineAt(fault.pos[0]) - 1] ?? '';
    throw refuse(fault.pos[0], describeFault(fault, line));
  }
  visit(document, {
    Alias(_, alias) {
      if (alias.resolve(document)) return;
      const message = 'no such anchor above. Put quotes around a value that starts with "*"';
      throw refuse(alias.range?.[0] ?? 0, message);
    },
    Map(_, { flow, items: [first], range }) {
      // YAML reads a bare {$args.id} as a mapping, which would make a key that matches nothing.
      if (!flow || !isScalar(first?.key) || !/^\$(args|key)\./.test(first.key.source ?? '')) return;
      throw refuse(range?.[0] ?? 0, 'put quotes around a value that starts with "{$"');
    },
    Scalar(_, scalar) {
      // A secret such as 007 or 1e5 must survive as written. Keys that need a number read it back.
      const { value, source } = scalar;
      const isTyped = typeof value === 'number' || typeof value === 'boolean';
      if (isTyped && String(value) !== source) scalar.value = source;
    },
  });

  let value: unknown;
  try {
    value = document.toJS({ maxAliasCount: MAX_ALIAS_USES }) ?? {};
    JSON.stringify(value);
  } catch {
    throw new ConfigError(
      `${file}: an anchor holds itself or is used too often, or "<<" names no mapping`,
    );
  }
  if (isJsonObject(value)) {
    value = Object.fromEntries(Object.entries(value).filter(([key]) => !key.startsWith('x-')));
  }
  return { value, written: value, locate: (path) => `${file}:${lineAt(offsetOf(document, path))}` };
}

function describeFault({ code, message }: YAMLError, line: string): string {
  if (line.includes('\u00a0')) return 'this line has a no-break space. Retype its spaces';
  if (line.startsWith('```')) return 'remove the Markdown fence';
  if (code !== 'TAB_AS_INDENT' && /(?<!\$)[[{,]\s*(?:[\w.-]+:\s+)?[^\s"'[{,]*\$\{/.test(line)) {
    return 'inside { } or [ ], put quotes around a value that has ${...}';
  }
  return MESSAGES[code] ?? message.replace(/: .*/s, '');
}

function offsetOf(document: Document, path: KeyPath): number {
  let found: Found = { node: document.contents, offset: document.contents?.range?.[0] ?? 0 };
  for (const key of path) {
    const child = childOf(document, found.node, key);
    if (!child) break;
    found = child;
  }
  return found.offset;
}

interface Found {
  readonly node: unknown;
  readonly offset: number;
}

function childOf(document: Document, parent: unknown, name: string | number): Found | undefined {
  const node = isAlias(parent) ? parent.resolve(document) : parent;
  if (isSeq(node)) {
    const item = node.items[Number(name)];
    return isNode(item) ? { node: item, offset: item.range?.[0] ?? 0 } : undefined;
  }
  if (!isMap(node)) return undefined;
  const merged: unknown[] = [];
  for (const { key, value } of node.items) {
    if (!isScalar(key)) continue;
    if (key.source === String(name)) return { node: value, offset: key.range?.[0] ?? 0 };
    if (key.source === '<<') merged.push(...(isSeq(value) ? value.items : [value]));
  }
  return merged.map((source) => childOf(document, source, name)).find(Boolean);
}
