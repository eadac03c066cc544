import { describe, expect, test } from 'vitest';
import { parseApiLimits } from '../../gateway/config/parseApiLimits.js';
import { errorOf, settingsOf } from './read.js';

describe('authentication', () => {
  test('reads every key', () => {
    const { authentication, authorization } = settingsOf(
      `
      authentication:
        admin_secret: 0012
        unauthorized_role: guest
        webhook: { url: 'http://auth/hook', mode: POST, timeout: 2s }
        router:
          jwt:
            jwks:
              - url: https://id.example/keys
                issuers: [one, two]
                audiences: shop
                algorithms: [RS256, EdDSA]
                allow_missing_exp: true
                poll_interval: 5m
                headers: [{ name: User-Agent, value: larder }]
              - { url: 'file://./keys.json', issuer: older }
            header_name: X-Token
            header_value_prefix: ''
            ignore_other_prefixes: true
            sources: [{ type: cookie, name: Session }, { type: header, name: X-Other }]
            on_error: Continue
      authorization: { require_authentication: true, directives: { enabled: true, reject_unauthorized: true } }
      `,
      { file: '/etc/larder/router.yaml' },
    );
    expect(authorization).toMatchObject({ requireAuthentication: true, rejectsUnauthorized: true });
    expect(authentication).toEqual({
      subgraph: { subgraphs: new Map() },
      adminSecret: '0012',
      unauthorizedRole: 'guest',
      webhook: { url: 'http://auth/hook', mode: 'POST', timeoutMs: 2000 },
      jwt: {
        jwks: [
          {
            url: 'https://id.example/keys',
            issuers: ['one', 'two'],
            audiences: ['shop'],
            algorithms: ['RS256', 'EdDSA'],
            allowsMissingExpiry: true,
            pollIntervalMs: 300_000,
            headers: { 'user-agent': 'larder' },
          },
          {
            url: 'file:///etc/larder/keys.json',
            issuers: ['older'],
            allowsMissingExpiry: false,
            pollIntervalMs: 60_000,
            headers: {},
          },
        ],
        sources: [
          { from: 'header', name: 'x-token', prefix: '' },
          { from: 'cookie', name: 'Session' },
          { from: 'header', name: 'x-other', prefix: 'Bearer' },
        ],
        ignoresOtherPrefixes: true,
        onError: 'continue',
      },
    });
  });

  const url = 'https://id.example/keys';
  test.each([
    [
      { unauthorized_role: 'admin' },
      'unauthorized_role: expected any role but admin, which would go to every caller',
    ],
    [
      { admin_secret: null },
      'admin_secret: missing: expected a secret that is not empty, on one line of ASCII text',
    ],
    [
      { webhook: { mode: 'GET' } },
      'webhook.url: missing: expected a URL that starts with http:// or https://',
    ],
    [{ router: { jwt: { jwks: [] } } }, 'router.jwt.jwks: expected at least one key set'],
    [
      { router: { jwt: { jwks: [{ url, audiences: [] }] } } },
      'router.jwt.jwks[0].audiences: expected at least one. Leave the key out to accept any.',
    ],
    [
      { router: { jwt: { jwks: [{ url, algorithms: ['none'] }] } } },
      'router.jwt.jwks[0].algorithms[0]: expected HS256, HS384, HS512, RS256, RS384, RS512, PS256, PS384, PS512, ES256, ES384, ES512 or EdDSA, got "none"',
    ],
    [
      { router: { jwt: { jwks: [{ url }], sources: [{ type: 'cookie' }] } } },
      'router.jwt.sources[0].name: missing: expected a cookie name',
    ],
  ])('refuses %j', (authentication, message) => {
    expect(errorOf({ authentication })).toBe(`router.yaml: authentication.${message}`);
  });
});

describe('API limits', () => {
  const given = {
    disabled: false,
    depth_limit: { global: 5, per_role: { user: 7 } },
    node_limit: { per_role: {} },
    batch_limit: { global: 3 },
    time_limit: { global: 1.5 },
    rate_limit: {
      global: { max_reqs_per_min: 600, unique_params: 'IP' },
      per_role: {
        user: { max_reqs_per_min: 60, unique_params: ['X-Hasura-User-Id'] },
        guest: { max_reqs_per_min: 6, unique_params: null },
      },
    },
  };
  const expected = {
    disabled: false,
    depth: { global: 5, perRole: new Map([['user', 7]]) },
    nodes: { perRole: new Map() },
    batch: { global: 3, perRole: new Map() },
    timeMs: { global: 1500, perRole: new Map() },
    rate: {
      global: { maxRequestsPerMinute: 600, uniqueParams: 'IP' },
      perRole: new Map([
        ['user', { maxRequestsPerMinute: 60, uniqueParams: ['x-hasura-user-id'] }],
        ['guest', { maxRequestsPerMinute: 6, uniqueParams: [] }],
      ]),
    },
  };

  test('the file and set_api_limits take one shape', () => {
    expect(settingsOf({ api_limits: given }).apiLimits).toEqual(expected);
    expect(parseApiLimits(given)).toEqual(expected);
  });

  test('trusted proxies are addresses or ranges', () => {
    const api_limits = { trusted_proxies: ['10.0.0.0/8', '::1'] };
    expect(settingsOf({ api_limits }).trustedProxies).toEqual([
      { address: '10.0.0.0', prefix: 8, family: 'ipv4' },
      { address: '::1', prefix: 128, family: 'ipv6' },
    ]);
    expect(errorOf({ api_limits: { trusted_proxies: ['10.0.0.0/33'] } })).toBe(
      'router.yaml: api_limits.trusted_proxies[0]: expected an IP address or a range such as 10.0.0.0/8, got "10.0.0.0/33"',
    );
  });

  test.each([
    [
      { depth_limit: { global: -1 } },
      'args: depth_limit.global: expected a whole number, 0 or more, got -1',
    ],
    [
      { depth_limit: { global: '${env.PATH}' } },
      'args: depth_limit.global: expected a whole number',
    ],
    [{ trusted_proxies: ['0.0.0.0/0'] }, 'args: trusted_proxies: no such key.'],
    [
      { rate_limit: { global: { max_reqs_per_min: 1, unique_params: ['user-id'] } } },
      'args: rate_limit.global.unique_params[0]: expected a session variable such as x-hasura-user-id, got "user-id"',
    ],
  ])('set_api_limits refuses %j with 400', (args, message) => {
    expect(() => parseApiLimits(args)).toThrow(
      expect.objectContaining({ status: 400, message: expect.stringContaining(message) }),
    );
  });
});
