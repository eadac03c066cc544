import fc from 'fast-check';
import { expect, test } from 'vitest';
import { cachePolicyOf } from '../../gateway/cache/policy/CachePolicy.js';
import { parseCacheControl } from '../../gateway/cache/policy/parseCacheControl.js';
import { parseSettings } from '../../gateway/config/parseSettings.js';

test.each([
  ['Public, MAX-AGE="60"', { public: true, maxAge: 60 }],
  ['max-age=60,,x="a,no-store", s-maxage=5', { maxAge: 60, sMaxAge: 5 }],
  ['max-age=60, max-age=10', { maxAge: 10 }],
  ['private="set-cookie", proxy-revalidate', { private: true, mustRevalidate: true }],
  ['max-age=99999999999999999999', { maxAge: 2 ** 31 }],
  ['max-age=-1', { noStore: true }],
  ['max-age=1.5', { noStore: true }],
  ['max-age', { noStore: true }],
  ['public max-age=60', { noStore: true }],
  ['private, x="open', { noStore: true, private: true }],
  ['constructor, __proto__=1', {}],
  ['', { noStore: true }],
])('reads %j', (header, control) => {
  expect(parseCacheControl(header)).toEqual(control);
});

const { all } = parseSettings({ response_cache: { enabled: true } }).settings.cache;
const NOW = 'Mon, 21 Dec 2026 12:00:00 GMT';
const judge = (headers: Record<string, string | string[]>) =>
  cachePolicyOf(
    { status: 200, headers, data: {}, errors: [] },
    { hasCredentials: false },
    all,
    Date.parse(NOW),
  );

test.each([
  [{ 'cache-control': ['public', 'max-age=60'], age: '15' }, 45],
  [{ expires: 'Mon, 21 Dec 2026 13:00:30 GMT', date: 'Mon, 21 Dec 2026 13:00:00 GMT' }, 30],
  [{ expires: 'Mon Dec 21 12:00:20 2026' }, 20],
  [{ 'cache-control': 'max-age=7', expires: '0' }, 7],
  [{ 'cache-control': 'public', age: 'soon' }, 24 * 3600],
  [{ expires: '3600' }, 'expired'],
  [{ 'cache-control': 'no-cache, max-age=60' }, 'no-store'],
  [{}, 'no-cache-control'],
])('a response with %j is kept for %s', (headers, expected) => {
  const { unstoredReason: refusal, expiry: terms } = judge(headers);
  expect(refusal ?? terms.lifetimeMs / 1000).toBe(expected);
});

test('any header gives a finite lifetime, and nothing hides a no-store before it', () => {
  const pieces = [
    'max-age',
    's-maxage',
    'public',
    'stale-if-error',
    '=',
    ',',
    '"',
    '\\',
    ' ',
    '60',
    '-',
    '1e9',
  ];
  const header = fc
    .array(fc.oneof(fc.constantFrom(...pieces), fc.string({ unit: 'binary', maxLength: 3 })), {
      maxLength: 12,
    })
    .map((parts) => parts.join(''));
  fc.assert(
    fc.property(header, header, (text, other) => {
      const { expiry: terms } = judge({ 'cache-control': text, age: other, expires: other });
      expect(Number.isFinite(terms.lifetimeMs + terms.staleIfErrorMs)).toBe(true);
      expect(judge({ 'cache-control': `no-store, ${text}` }).unstoredReason).toBe('no-store');
    }),
    { seed: 9111, numRuns: 3000 },
  );
});

test('a huge header is read to its end', () => {
  expect(parseCacheControl(`${'x="\\",", '.repeat(200_000)}max-age=5`)).toEqual({ maxAge: 5 });
});
