import { rootCertificates } from 'node:tls';
import { expect, test } from 'vitest';
import { errorOf, settingsOf, withAll } from './read.js';

const redisOf = (redis: object) => settingsOf(withAll({ redis })).cache.all.redis;
const node = (host: string, port: number) => ({ host, port });

test('a URL alone gets the defaults', () => {
  expect(redisOf({ urls: ['redis://localhost'] })).toEqual({
    topology: 'single',
    nodes: [node('localhost', 6379)],
    database: 0,
    poolSize: 1,
    requiredToStart: false,
    keepsEntriesAfterFailover: false,
    metricsIntervalMs: 1000,
    fetchTimeoutMs: 150,
    insertTimeoutMs: 500,
    invalidateTimeoutMs: 1000,
    maintenanceTimeoutMs: 500,
  });
});

test('every key is read, and credentials beside the URL beat those in it', () => {
  const [ca] = rootCertificates;
  const redis = redisOf({
    urls: 'redis://old:old@a:1',
    username: 'ann',
    password: 12345,
    namespace: 'shop',
    tls: { certificate_authorities: ca },
    pool_size: 3,
    required_to_start: true,
    keep_entries_after_failover: true,
    metrics_interval: '5ms',
    fetch_timeout: '1ms',
    insert_timeout: '2ms',
    invalidate_timeout: '3ms',
    maintenance_timeout: '4ms',
  });
  expect(redis).toEqual({
    topology: 'single',
    nodes: [node('a', 1)],
    database: 0,
    username: 'ann',
    password: '12345',
    namespace: 'shop',
    tls: { ca },
    poolSize: 3,
    requiredToStart: true,
    keepsEntriesAfterFailover: true,
    metricsIntervalMs: 5,
    fetchTimeoutMs: 1,
    insertTimeoutMs: 2,
    invalidateTimeoutMs: 3,
    maintenanceTimeoutMs: 4,
  });
});

test.each([[[]], [['']], [['${env.REDIS_URL:-}']]])('urls: %j means no Redis', (urls) => {
  expect(redisOf({ urls })).toBeUndefined();
});

test.each([
  [
    ['redis://ann:p%40ss@a:1/2'],
    { username: 'ann', password: 'p@ss', database: 2, tls: undefined },
  ],
  [['redis://:p@ss@[::1]/'], { username: undefined, password: 'p@ss', nodes: [node('::1', 6379)] }],
  [['rediss://a'], { topology: 'single', tls: {} }],
  [['redis://a', 'redis://a:6379'], { topology: 'single', nodes: [node('a', 6379)] }],
  [['redis-cluster://a:1'], { topology: 'cluster', nodes: [node('a', 1)] }],
  [
    ['rediss-cluster://a:1?node=b:2&node=c'],
    { topology: 'cluster', tls: {}, nodes: [node('a', 1), node('b', 2), node('c', 6379)] },
  ],
  [
    ['redis://:pw@a:1', 'redis://b:2'],
    { topology: 'cluster', password: 'pw', nodes: [node('a', 1), node('b', 2)] },
  ],
  [
    [
      'redis-sentinel://:pw@a/1?node=b:2&sentinelServiceName=main&sentinelUsername=u&sentinelPassword=p',
    ],
    {
      topology: 'sentinel',
      nodes: [node('a', 26379), node('b', 2)],
      database: 1,
      password: 'pw',
      sentinel: { name: 'main', username: 'u', password: 'p' },
    },
  ],
  [
    ['redis-sentinel://a?sentinelServiceName=main&sentinelPassword=a+b%26c'],
    { sentinel: { password: 'a b&c' } },
  ],
])('reads %j', (urls, expected) => {
  expect(redisOf({ urls })).toMatchObject(expected);
});

const MALFORMED =
  'expected redis://[[user]:password@]host[:port]. Percent-encode a password in a URL, or give it as "password".';

test.each([
  [
    ['localhost:6379'],
    'expected a URL that starts with redis://, rediss://, redis(s)-cluster:// or redis(s)-sentinel://',
  ],
  [['redis://:hunter/2@a'], MALFORMED],
  [['redis://ann:12?hunter2@a'], MALFORMED],
  [['redis://ann:12#hunter2@a'], MALFORMED],
  [['redis://a:99999'], MALFORMED],
  [
    ['redis://:100%@a'],
    'a "%" in the credentials starts no escape. Percent-encode a password in a URL, or give it as "password".',
  ],
  [['redis://a/cache'], 'expected a database number after the host, such as /0'],
  [
    ['redis://a?nodes=b:1'],
    'after "?": no such parameter. Did you mean "node"? The parameters are: node',
  ],
  [['redis-cluster://a?node=:1'], 'expected ?node=host:port'],
  [['redis-cluster://a/1'], 'a cluster has only database 0. Use "namespace" to keep keys apart.'],
  [
    ['redis-sentinel://a'],
    "a sentinel URL needs the primary's name: add ?sentinelServiceName=NAME",
  ],
  [
    ['redis://a?sentinelServiceName=main'],
    'sentinelServiceName needs the scheme redis-sentinel:// or rediss-sentinel://',
  ],
  ...[
    ['rediss://a', 'redis://b'],
    ['redis://:one@a', 'redis://:two@b'],
  ].map((urls) => [
    urls,
    'the URLs are nodes of one Redis, so they must agree on scheme, credentials and database',
  ]),
])('refuses %j without quoting it', (urls, message) => {
  expect(errorOf(withAll({ redis: { urls } }))).toBe(
    `router.yaml: response_cache.subgraph.all.redis.urls: ${message}`,
  );
});

test('a path where PEM text belongs, or a key of another certificate, is refused', () => {
  const refusal = (tls: object) => errorOf(withAll({ redis: { urls: 'rediss://a', tls } }));
  expect(refusal({ certificate_authorities: './ca.pem' })).toContain(
    'tls.certificate_authorities: expected certificates as PEM text, such as ${file.ca.pem}',
  );
  const client_authentication = { certificate_chain: rootCertificates[0], key: 'not a key' };
  expect(refusal({ client_authentication })).toContain(
    "client_authentication.key: expected the certificate's private key as unencrypted PEM text",
  );
});
