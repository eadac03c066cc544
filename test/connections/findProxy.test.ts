import { expect, test } from 'vitest';
import { toEndpoint } from '../../gateway/connections/Endpoint.js';
import { findProxy } from '../../gateway/connections/findProxy.js';

const proxyOf = (url: string, env: Record<string, string>) =>
  findProxy(toEndpoint(url), env)?.origin;

test.each([
  ['http://a.test', { HTTP_PROXY: 'http://p:1' }, 'http://p:1'],
  ['http://a.test', { HTTP_PROXY: 'p:1' }, 'http://p:1'],
  ['http://a.test', { HTTP_PROXY: 'p:1', http_proxy: 'q:1' }, 'http://q:1'],
  ['http://a.test', { HTTPS_PROXY: 'p:1' }, undefined],
  ['https://a.test', { HTTP_PROXY: 'p:1', HTTPS_PROXY: 'https://q' }, 'https://q'],
  ['https://a.test', { HTTP_PROXY: 'p:1' }, 'http://p:1'],
  ['https://a.test', { HTTP_PROXY: 'p:1', HTTPS_PROXY: '' }, undefined],
  ['unix:///a.sock', { HTTP_PROXY: 'p:1' }, undefined],
])('%s with %j goes to %s', (url, env, proxy) => {
  expect(proxyOf(url, env)).toBe(proxy);
});

test.each([
  ['*', 'http://a.test', true],
  ['b.test, A.test', 'http://a.test', true],
  ['a.test', 'http://id.a.test.', true],
  ['.a.test', 'http://a.test', true],
  ['*.a.test', 'http://id.a.test', true],
  ['a.test', 'http://data.test', false],
  ['a.test:443', 'https://a.test', true],
  ['a.test:443', 'http://a.test', false],
  ['10.0.0.0/8', 'http://10.1.2.3', true],
  ['10.0.0.0/8', 'http://11.1.2.3', false],
  ['10.0.0.0/8', 'http://a.test', false],
  ['10.0.0.0/99,10.0.0.0/,,', 'http://10.0.0.0', false],
  ['2.3', 'http://10.1.2.3', false],
  ['::1', 'http://[::1]:81', true],
  ['[::1]:81', 'http://[::1]:81', true],
  ['fd00::/8', 'http://[fd00::5]', true],
])('NO_PROXY=%s covers %s: %s', (NO_PROXY, url, isDirect) => {
  expect(proxyOf(url, { HTTP_PROXY: 'p:1', NO_PROXY })).toBe(isDirect ? undefined : 'http://p:1');
});

test('a proxy of another kind is an error that does not show its password', () => {
  expect(() => proxyOf('http://a.test', { HTTP_PROXY: 'socks5://me:secret@p' })).toThrow(
    /^HTTP_PROXY is no http:\/\/ or https:\/\/ URL$/,
  );
});
