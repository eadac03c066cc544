import { describe, expect, test } from 'vitest';
import type { HeaderRule } from '../../gateway/config/Settings.js';
import { HeaderRules } from '../../gateway/subgraph/HeaderRules.js';
import { toHeaderValue } from '../../gateway/subgraph/toHeaderValue.js';
import { requestContext } from './requestContext.js';

const EVERYTHING: HeaderRule = { kind: 'propagateMatching', matching: /.*/i };
const USER_ID: HeaderRule = { kind: 'insertFromClaim', name: 'x-user-id', claim: 'sub' };

function apply(rules: HeaderRule[], headers = {}, caller = {}) {
  return new HeaderRules(rules).apply(requestContext(headers, caller));
}

describe('what is sent', () => {
  test('nothing without a rule', () => {
    expect(apply([], { authorization: 'secret', cookie: 'a=b' })).toEqual({
      headers: {},
      callerHeaders: [],
    });
  });

  test('a named header, renamed or by default, and only the given one counts as the caller’s', () => {
    const rules: HeaderRule[] = [
      { kind: 'propagate', named: 'x-tenant', rename: 'x-org' },
      { kind: 'propagate', named: 'x-lang', default: 'en' },
      { kind: 'insert', name: 'x-gateway', value: 'larder' },
    ];
    expect(apply(rules, { 'x-tenant': 'a', 'x-other': 'b' })).toMatchObject({
      headers: { 'x-org': 'a', 'x-lang': 'en', 'x-gateway': 'larder' },
      callerHeaders: [{ name: 'x-org', source: 'client', clientName: 'x-tenant' }],
    });
  });

  test('rules apply in order', () => {
    const remove: HeaderRule = { kind: 'removeMatching', matching: /^x-internal/i };
    const given = { 'x-internal-a': '1', 'x-b': '2', 'x-c': '3' };
    expect(apply([EVERYTHING, remove, { kind: 'remove', named: 'x-c' }], given).headers).toEqual({
      'x-b': '2',
    });
    expect(apply([remove, EVERYTHING], given).headers).toEqual(given);
  });

  test('the first propagate rule with a value wins, and an insert replaces it', () => {
    const rules: HeaderRule[] = [
      { kind: 'propagate', named: 'a', rename: 'b' },
      { kind: 'propagate', named: 'b' },
    ];
    expect(apply(rules, { a: '1', b: '2' }).headers).toEqual({ b: '1' });
    expect(apply(rules, { b: '2' }).headers).toEqual({ b: '2' });
    expect(apply([...rules, { kind: 'insert', name: 'b', value: '3' }], { a: '1' })).toMatchObject({
      headers: { b: '3' },
      callerHeaders: [],
    });
  });

  test('never hop-by-hop, content or conditional headers, or the admin secret by pattern', () => {
    const given = {
      host: 'gateway',
      connection: 'close, X-Hop',
      'x-hop': '1',
      'transfer-encoding': 'chunked',
      'content-type': 'text/plain',
      'content-length': '3',
      accept: 'text/html',
      'accept-encoding': 'zstd',
      'if-none-match': '"a"',
      'x-hasura-admin-secret': 'secret',
      'accept-language': 'de',
    };
    const rules: HeaderRule[] = [EVERYTHING, { kind: 'propagate', named: 'content-length' }];
    expect(apply(rules, given).headers).toEqual({ 'accept-language': 'de' });
  });

  test('the host, under another name', () => {
    const rule: HeaderRule = { kind: 'propagate', named: 'host', rename: 'x-forwarded-host' };
    expect(apply([rule], { host: 'a.test' }).headers).toEqual({ 'x-forwarded-host': 'a.test' });
  });

  test('request and trace ids, like any other header', () => {
    const ids = { 'x-request-id': '1', traceparent: '00-ab' };
    expect(apply([EVERYTHING], ids)).toMatchObject({ headers: ids });
  });

  test('no member of Object.prototype', () => {
    const rules: HeaderRule[] = [
      { kind: 'propagate', named: 'constructor' },
      { kind: 'insertFromClaim', name: 'x-a', claim: 'toString' },
    ];
    expect(apply(rules, {}, { authenticated: true }).headers).toEqual({});
  });
});

describe('claims and session values', () => {
  test('are sent, and marked as the caller’s identity', () => {
    const role: HeaderRule = {
      kind: 'insertFromSession',
      name: 'x-role',
      variable: 'x-hasura-role',
    };
    const caller = {
      authenticated: true,
      claims: { sub: 7 },
      session: { 'x-hasura-role': 'user' },
    };
    expect(apply([USER_ID, role], {}, caller)).toMatchObject({
      headers: { 'x-user-id': '7', 'x-role': 'user' },
      callerHeaders: [
        { name: 'x-role', source: 'identity' },
        { name: 'x-user-id', source: 'identity' },
      ],
    });
  });

  test.each([
    ['before', [EVERYTHING, USER_ID]],
    ['after', [USER_ID, EVERYTHING]],
    ['by name before', [{ kind: 'propagate', named: 'x-user-id' }, USER_ID]],
    ['by name after', [USER_ID, { kind: 'propagate', named: 'x-user-id' }]],
  ])('cannot be forged through a rule that propagates %s them', (_, rules) => {
    const forged = { 'x-user-id': 'root' };
    expect(apply(rules, forged).headers).toEqual({});
    expect(apply(rules, forged, { authenticated: true, claims: { sub: 'a' } }).headers).toEqual({
      'x-user-id': 'a',
    });
  });

  test('stay distinct and legal in a header', () => {
    const values = [
      'a',
      'a ',
      ' a',
      'a\r\nx: y',
      '"a "',
      'Zoë',
      '李',
      '😀',
      '\ud800',
      '\ud801',
      '\x7f',
    ];
    const encoded = values.map(toHeaderValue);
    expect(new Set(encoded.map((value) => value.replace(/^ +| +$/g, ''))).size).toBe(values.length);
    for (const value of encoded) expect(value).toMatch(/^[ -~\x80-\xff]+$/);
    expect(Buffer.from(toHeaderValue('李😀'), 'latin1').toString()).toBe('李😀');
    expect(toHeaderValue(['a', 1])).toBe('["a",1]');
  });
});

test('a header is known to be forwarded under any name, unless it is removed', () => {
  const renamed: HeaderRule = { kind: 'propagate', named: 'authorization', rename: 'x-other' };
  const forwards = (...rules: HeaderRule[]) => new HeaderRules(rules).forwards('authorization');
  expect([forwards(), forwards(renamed), forwards(EVERYTHING)]).toEqual([false, true, true]);
  expect(forwards(renamed, { kind: 'remove', named: 'x-other' })).toBe(false);
  expect(forwards(EVERYTHING, { kind: 'remove', named: 'authorization' })).toBe(false);
});

test('callers who bring nothing that a rule reads share one outcome', () => {
  const rules = new HeaderRules([USER_ID, { kind: 'propagateMatching', matching: /^x-a/i }]);
  expect(rules.apply(requestContext({ 'x-b': '1' }))).toBe(rules.apply(requestContext()));
});

test('a header is traced back to those of the client that can decide it', () => {
  const rules = new HeaderRules([
    { kind: 'propagate', named: 'x-tenant', rename: 'x-org' },
    EVERYTHING,
    { kind: 'remove', named: 'x-gone' },
    { kind: 'insert', name: 'x-fixed', value: '1' },
    USER_ID,
  ]);
  const names = ['x-org', 'x-gone', 'x-fixed', 'x-user-id', 'accept-encoding'];
  expect(names.map((name) => rules.clientNames(name))).toEqual([
    ['x-tenant', 'x-org'],
    [],
    [],
    [],
    [],
  ]);
  expect(rules.clientNames('*')).toEqual(['x-tenant', 'x-org', '*']);
});
