import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadSettings } from '../../gateway/config/loadSettings.js';
import { tempFolder, type Files } from '../support/tempFolder.js';
import { errorOf, refusalOf, settingsOf, withAll } from './read.js';

function load(files: Files) {
  const folder = tempFolder(files);
  return { folder, ...loadSettings(join(folder, 'router.yaml'), { env: {} }) };
}

describe('files as editors save them', () => {
  const text = '# café\nauthentication:\n  unauthorized_role: invité\n';
  const utf16 = (value: string) => Buffer.from(value, 'utf16le');

  test.each([
    ['a byte-order mark', `\uFEFF${text}`],
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['CR', text.replaceAll('\n', '\r')],
    ['UTF-16LE', utf16(`\uFEFF${text}`)],
    ['UTF-16BE', utf16(`\uFEFF${text}`).swap16()],
    ['UTF-16 with no mark', utf16(text)],
    ['JSON', '{\n\t"authentication": { "unauthorized_role": "invité" }\n}'],
    ['anchors', 'x-a: &a { unauthorized_role: invité }\nauthentication: *a'],
    ['merge keys', 'x-a: &a { unauthorized_role: invité }\nauthentication: { <<: [*a] }'],
  ])('%s', (_, content) => {
    expect(load({ 'router.yaml': content }).settings.authentication.unauthorizedRole).toBe(
      'invité',
    );
  });

  test('a legacy code page is refused rather than misread', () => {
    expect(refusalOf(() => load({ 'router.yaml': Buffer.from(text, 'latin1') }))).toMatch(
      /router.yaml:1: this is not UTF-8 or UTF-16. Save the file as UTF-8.$/,
    );
  });

  test('a file that was asked for must exist, and is noted for watching even so', () => {
    const [path, files] = [join(tempFolder(), 'absent.yaml'), new Set<string>()];
    expect(refusalOf(() => loadSettings(path, { files }))).toBe(
      `${path}: cannot be read: no such file`,
    );
    expect([...files]).toEqual([path]);
  });
});

describe('variables', () => {
  const keyOf = (shared_key: string, env = {}) =>
    settingsOf(withAll({ invalidation: { enabled: true, shared_key } }), { env }).cache.all
      .sharedKey;

  test('an expanded value takes the type that its key needs', () => {
    const settings = settingsOf(
      `
      supergraph:
        listen: \${env.HOST:-127.0.0.1}:\${env.PORT}
        introspection: \${env.ON}
      limits:
        max_depth: \${env.DIGITS}
      authentication:
        admin_secret: \${env.DIGITS}
      `,
      { env: { PORT: '80', ON: 'true', DIGITS: '007' } },
    );
    expect(settings).toMatchObject({
      server: { listen: { host: '127.0.0.1', port: 80 }, introspection: true },
      limits: { maxDepth: 7 },
      authentication: { adminSecret: '007' },
    });
  });

  test.each(['1e5', '0x1F', '12345678901234567890123', 'True', '1.50'])(
    'the bare secret %s stays as written',
    (secret) => {
      const { authentication } = settingsOf(`authentication:\n  admin_secret: ${secret}`);
      expect(authentication.adminSecret).toBe(secret);
    },
  );

  test.each([
    ['a$$b$c', {}, 'a$b$c'],
    ['$${env.A}', {}, '${env.A}'],
    ['${env.A:-http://a:1}', { A: '' }, 'http://a:1'],
    ['${env.A}', { A: '${env.B} $$ $& #: {' }, '${env.B} $$ $& #: {'],
  ])('%s with %j is %s', (written, env, value) => {
    expect(keyOf(written, env)).toBe(value);
  });

  test.each([
    ['${env.KEY}', 'the environment variable KEY is not set'],
    ['${env.constructor}', 'the environment variable constructor is not set'],
    ['${env.KEY:other}', 'the environment variable KEY is not set. A default follows ":-".'],
    [
      '${KEY}',
      'expected ${env.NAME}, ${env.NAME:-default} or ${file.PATH}. Did you mean ${env.KEY}?',
    ],
    ['${env.KEY', 'a "${" is not closed. Write $$ for a dollar sign.'],
    ['${env.A:-${env.B}}', 'one variable cannot hold another'],
    ['${file.absent.txt}', 'absent.txt: cannot be read: no such file'],
  ])('%s is an error', (written, message) => {
    expect(errorOf(`authentication:\n  admin_secret: ${written}`)).toBe(
      `router.yaml:2: authentication.admin_secret: ${message}`,
    );
  });

  test('a bad value names its variable, and does not show', () => {
    expect(errorOf('limits:\n  max_depth: ${env.DEPTH}', { env: { DEPTH: 'deep' } })).toBe(
      'router.yaml:2: limits.max_depth: expected a whole number, 0 or more, got the value of ${env.DEPTH}',
    );
  });

  test('a file is found beside router.yaml, loses its last line break, and is listed', () => {
    const { settings, files, folder } = load({
      'router.yaml': 'authentication:\n  admin_secret: ${file.secrets/admin}',
      'secrets/admin': 'open sesame\r\n',
    });
    expect(settings.authentication.adminSecret).toBe('open sesame');
    expect(files).toEqual([join(folder, 'router.yaml'), join(folder, 'secrets/admin')]);
  });
});

describe('actions', () => {
  const sdl = 'type Mutation { send: ID }';

  test("every key is read, and jobs use the cache's Redis unless they have their own", () => {
    const send = {
      url: 'http://mail/send',
      kind: 'asynchronous',
      headers: [{ name: 'X-Secret', value: 1234 }],
      forward_client_headers: true,
      timeout: '2s',
      roles: ['user'],
    };
    const jobs = { result_ttl: 1, retries: 0, retry_delay: 2, max_retry_delay: 3, concurrency: 4 };
    const loadWith = (async: object) =>
      load({
        'router.yaml': {
          ...withAll({ redis: { urls: ['redis://cache'] } }),
          actions: { sdl: './actions.graphql', handlers: { send }, async },
        },
        'actions.graphql': sdl,
      });

    const { settings, files, folder } = loadWith(jobs);
    expect(files).toContain(join(folder, 'actions.graphql'));
    expect(settings.actions).toEqual({
      sdl,
      sdlPath: join(folder, 'actions.graphql'),
      handlers: new Map([
        [
          'send',
          {
            url: 'http://mail/send',
            kind: 'asynchronous',
            headers: { 'x-secret': '1234' },
            forwardsClientHeaders: true,
            timeoutMs: 2000,
            roles: ['user'],
          },
        ],
      ]),
      jobs: {
        resultTtlMs: 1000,
        retries: 0,
        retryDelayMs: 2000,
        maxRetryDelayMs: 3000,
        concurrency: 4,
        redis: settings.cache.all.redis,
      },
    });
    const own = loadWith({ redis: { urls: ['redis://jobs'] } }).settings.actions?.jobs.redis;
    expect(own?.nodes).toEqual([{ host: 'jobs', port: 6379 }]);
  });

  test('a missing SDL file is reported at its key', () => {
    expect(errorOf('actions:\n  sdl: ./absent.graphql')).toBe(
      'router.yaml:2: actions.sdl: absent.graphql: cannot be read: no such file',
    );
  });
});
