import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const inProject = (path: string) => new URL(`../../${path}`, import.meta.url);

/**
 * Any string in UPPER_SNAKE_CASE counts as a code, however it reaches a response. A code in another
 * style is recognised by where it stands.
 */
const CODE_PATTERNS = [
  /'([A-Z][A-Z\d]*(?:_[A-Z\d]+)+)'/g,
  /'([a-z-]+-exceeded)'/g,
  /RequestError\.of\(\s*[^,]+,\s*'([^']+)'/g,
  /extensions(?::| =) \{\s*code: '([^']+)'/g,
];

/** These look like codes, but no client is sent one as its `extensions.code`. */
const NOT_CODES = [
  // Environment variables, and the ends of those that start with APOLLO_ROUTER_.
  /^(APOLLO|AWS|HIVE|LARDER|NODE|OTEL)_|_PROXY$/,
  /^(CONFIG_PATH|SUPERGRAPH_PATH|LISTEN_ADDRESS|HOT_RELOAD)$/,
  // The errors of Node, of libraries and of outgoing connections.
  /^(ERR|HPE|UND_ERR|WS_ERR)_/,
  /^(TAB_AS_INDENT|HTTP2_NOT_OFFERED)$/,
  // The values of a label of metrics.
  /^(NO_STORAGE|REDIS_ERROR)$/,
];

function codesIn(source: string): string[] {
  return CODE_PATTERNS.flatMap((pattern) => [...source.matchAll(pattern)])
    .map(([, code]) => code)
    .filter((code) => !NOT_CODES.some((pattern) => pattern.test(code)));
}

const inSource = new Set(
  readdirSync(inProject('gateway'), { recursive: true, encoding: 'utf8' })
    .filter((path) => path.endsWith('.ts'))
    .flatMap((path) => codesIn(readFileSync(inProject(`gateway/${path}`), 'utf8'))),
);

const rows = readFileSync(inProject('docs/errors.md'), 'utf8')
  .split('\n')
  .filter((line) => line.startsWith('| `'))
  .map((line) =>
    line
      .split('|')
      .slice(1, -1)
      .map((cell) => cell.trim()),
  );
const onPage = rows.map(([code]) => code.replaceAll('`', ''));

test('a code is found in each form that the source uses', () => {
  const source = `
    RequestError.of(\n401,\n'access-denied', message);
    const extensions = { code: 'ERROR' };
    const code = 'time-limit-exceeded';
    fail('WEBSOCKET_CLOSE_ERROR', process.env['APOLLO_KEY'], 'POST');`;
  expect(codesIn(source).sort()).toEqual([
    'ERROR',
    'WEBSOCKET_CLOSE_ERROR',
    'access-denied',
    'time-limit-exceeded',
  ]);
});

test('the page of errors has every code in the source', () => {
  const missing = [...inSource].filter((code) => !onPage.includes(code));
  expect(missing, 'Add each to docs/errors.md, or to NOT_CODES if it is no code').toEqual([]);
});

test('the page of errors has no code that the source lacks', () => {
  expect(onPage.filter((code) => !inSource.has(code))).toEqual([]);
});

test('each code has one row, with a cause and a remedy', () => {
  expect(onPage.filter((code, index) => onPage.indexOf(code) !== index)).toEqual([]);
  expect(rows.filter((cells) => cells.slice(-2).includes(''))).toEqual([]);
});
