import { expect, test } from 'vitest';
import { compilePattern } from '../../gateway/config/schema/compilePattern.js';
import { errorOf, settingsOf } from './read.js';

const r = String.raw;

test.each([
  [r`\Ax-internal-`, ['x-internal-a'], ['ax-internal-a', 'Ax-internal-']],
  [r`-id\z`, ['user-id'], ['user-idz', 'user-ids']],
  ['^[[:alpha:]]+$', ['abC'], ['a1', 'a]']],
  ['^[[:^digit:]_]+$', ['a_'], ['a1']],
  [r`^\p{L}\pN\P{Lu}$`, ['a1b'], ['a1B', 'p{L}']],
  [r`^\p{latin}\p{sc!=Latin}$`, ['a1'], ['ab']],
  ['^a(?i)b(?-i)c$', ['aBc', 'abc'], ['Abc', 'abC']],
  ['^(?i:a|b)c$', ['Bc'], ['bC']],
  ['(?i)^[^a]\\z', ['b'], ['a', 'A']],
  ['^(?P<name>x)-(?<other>y)$', ['x-y'], ['x-']],
  ['^[a-z&&[^aeiou]]+$', ['xyz'], ['xa', '&']],
  [r`^[\w--\d]+$`, ['a_'], ['a1', '-']],
  ['^[a-c~~b-d]$', ['a', 'd'], ['b', '~']],
  ['^[]a]$', [']', 'a'], ['b']],
  [r`^\x{61}\u{62}\U00000063\x64$`, ['abcd'], ['x']],
  ['(?x) ^ x - # the prefix\n [a b]{1, 2} \\ $', ['x-ab '], ['x- ', 'x-ab']],
  [r`\<id\b{end}`, ['x-id-y'], ['xid', 'ids']],
  ['^a++b?+c{1}{2}$', ['aabbcc', 'acc'], ['ac']],
  ['(?sU)^a.+?$', ['abc'], ['a']],
  // Only JavaScript has these.
  ['^x-(?!internal)', ['x-a'], ['x-internal']],
  [r`\Ax-(?!internal)`, ['x-a'], ['x-internal', 'Ax-a']],
  [r`^(a|b)\1$`, ['aa'], ['ab']],
  [r`^[\w-.]+{$`, ['a-.{'], ['a']],
  ['^[[]$', ['['], ['a']],
])('%s', (pattern, matches, others) => {
  const compiled = compilePattern(pattern, false);
  expect([...matches, ...others].filter((text) => compiled.test(text))).toEqual(matches);
});

test('a header pattern takes letters in any case, and named classes as Rust does', () => {
  expect(compilePattern(r`\AX-[A-C]\z`, true).test('x-b')).toBe(true);
  expect(compilePattern('^[[:^upper:]]+$', true).test('x-b')).toBe(true);
  expect(compilePattern(r`\A[^a-z]`, true).test('x')).toBe(false);
});

test('a negated class of a header pattern excludes only the case that is written', () => {
  const pattern = compilePattern('^X-[^A-Z]+$', true);
  expect(['x-key', 'x-9', 'y-key'].map((name) => pattern.test(name))).toEqual([true, true, false]);
  expect(compilePattern('^x-[^a-z]+$', true).test('x-key')).toBe(false);
});

test('a pattern that both languages read alike keeps its text, which is in cache keys', () => {
  expect(String(compilePattern(r`^x-(a|[b-d-]+)\d{2}$`, true))).toBe(r`/^x-(a|[b-d-]+)\d{2}$/i`);
  expect(String(compilePattern('(?i)^a.*', false))).toBe('/^a.*/i');
});

test.each([
  [r`a\Z`, r`there is no escape \Z`],
  [r`\p{Letters}`, 'there is no Unicode class Letters'],
  ['[[:alfa:]]', 'there is no class [:alfa:]'],
  ['(?q)a', 'there are no flags (?q)'],
  ['*', 'a "*" repeats nothing'],
  ['(a', 'a "(" is not closed'],
  ['a)', 'a ")" has no "("'],
  ['[a', 'a "[" is not closed'],
  ['[z-a]', 'a range is out of order'],
  ['('.repeat(50_000), 'it nests too deeply'],
])('bad pattern %#', (matching, reason) => {
  expect(errorOf({ headers: { all: { request: [{ remove: { matching } }] } } })).toBe(
    `router.yaml: headers.all.request[0].remove.matching: expected a regular expression, but ${reason}`,
  );
});

test('origins are matched in the same syntax', () => {
  const [policy] = settingsOf({ cors: { match_origins: [r`\Ahttps://\p{Ll}+\.dev\z`] } }).cors;
  const origins = ['https://a.dev', 'https://a.dev.evil.com'];
  expect(origins.map((origin) => policy?.matchOrigins[0]?.test(origin))).toEqual([true, false]);
});
