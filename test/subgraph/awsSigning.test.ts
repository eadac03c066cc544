import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { AwsSigner } from '../../gateway/subgraph/aws/AwsSigner.js';
import { signRequest } from '../../gateway/subgraph/aws/signRequest.js';
import { settingsOf } from '../config/read.js';
import { startGateway } from '../support/startGateway.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { withFederationLink } from '../support/startSubgraph.js';
import { tempFolder } from '../support/tempFolder.js';

afterEach(() => vi.unstubAllEnvs());

// These are from the test suite that AWS publishes for Signature Version 4, with its example key.
test.each([
  ['POST', '/', '5da7c1a2acd57cee7505fc6676e4e544621c30862966e37dddb68e92efbe5d6b'],
  ['POST', '/?Param1=value1', '28038455d6de14eafc1f9222cf5aa6f1a96197d7deb8263271d420d138af7f11'],
  [
    'GET',
    '/?Param2=value2&Param1=value1',
    'b97d918cfa904a5beff61c982a1b6f458b799221646efd99d3219ec94cdf2500',
  ],
] as const)('%s %s', (method, path, signature) => {
  const { authorization } = signRequest(
    { method, host: 'example.amazonaws.com', path, body: '' },
    { region: 'us-east-1', service: 'service' },
    { id: 'AKIDEXAMPLE', secret: 'wJalrXUtnFEMI/K7MDENG+bPxRfiCYEXAMPLEKEY' },
    new Date('2015-08-30T12:36:00Z'),
  );
  expect(authorization).toBe(
    `AWS4-HMAC-SHA256 Credential=AKIDEXAMPLE/20150830/us-east-1/service/aws4_request, SignedHeaders=host;x-amz-date, Signature=${signature}`,
  );
});

const scope = { region: 'eu-west-1', service_name: 'lambda' };

/** The subgraph answers whether what it received is signed with the key `id`. */
async function isSigned(aws_sig_v4: object, sessionToken?: string, credentials = '') {
  vi.stubEnv('AWS_SHARED_CREDENTIALS_FILE', join(tempFolder({ credentials }), 'credentials'));
  const { url } = await startHttpServer(async (request, response) => {
    const { host = '', authorization, 'x-amz-date': time } = request.headers;
    const expected = signRequest(
      { method: 'POST', host, path: request.url!, body: await buffer(request) },
      { region: 'eu-west-1', service: 'lambda' },
      { id: 'id', secret: 'secret', sessionToken },
      new Date(String(time).replace(/(....)(..)(..)T(..)(..)/, '$1-$2-$3T$4:$5:')),
    );
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify({ data: { signed: authorization === expected.authorization } }));
  });
  const sdl = withFederationLink('type Query { signed: Boolean }');
  const gateway = await startGateway({
    subgraphs: [{ name: 'a', url: `${url}?stage=1`, sdl }],
    config: {
      authentication: { subgraph: { subgraphs: { a: { aws_sig_v4 } } } },
      traffic_shaping: { all: { compression: 'gzip' } },
    },
  });
  return (await gateway.query('{ signed }')).data.signed;
}

function setKey(id: string, secret: string, token: string): void {
  vi.stubEnv('AWS_ACCESS_KEY_ID', id);
  vi.stubEnv('AWS_SECRET_ACCESS_KEY', secret);
  vi.stubEnv('AWS_SESSION_TOKEN', token);
}

test('the bytes that are sent are signed with the key in the file', async () => {
  const hardcoded = { ...scope, access_key_id: 'id', secret_access_key: 'secret' };
  expect(await isSigned({ hardcoded })).toBe(true);
});

test('default_chain takes the environment, and then the profile', async () => {
  const default_chain = { ...scope, profile_name: 'shop' };
  const file =
    '[default]\naws_access_key_id = a\n[shop]\naws_access_key_id = id\naws_secret_access_key=secret\n';
  setKey('id', 'secret', 'token');
  expect(await isSigned({ default_chain }, 'token', file)).toBe(true);
  setKey('', '', '');
  expect(await isSigned({ default_chain }, undefined, file)).toBe(true);
  await expect(isSigned({ default_chain })).rejects.toThrow(
    'no AWS access key for the subgraph "a"',
  );
});

describe('assume_role', () => {
  const assume_role = {
    role_arn: 'arn:aws:iam::1:role/a b',
    session_name: 'larder',
    external_id: 'x&y',
  };
  const hardcoded = {
    ...scope,
    access_key_id: 'own',
    secret_access_key: 'own-secret',
    assume_role,
  };

  /** Stands in for STS, whose keys last for an hour. */
  async function startTokenService() {
    const service = { asked: [] as Record<string, string>[], isDenying: false };
    const { url } = await startHttpServer(async (request, response) => {
      const form = Object.fromEntries(new URLSearchParams((await buffer(request)).toString()));
      const count = service.asked.push({ ...form, by: request.headers.authorization! });
      const expiry = new Date(Date.now() + 3_600_000).toISOString();
      const key = `<AccessKeyId>id</AccessKeyId><SecretAccessKey>secret</SecretAccessKey>
        <SessionToken>\n token+${count}=\n</SessionToken><Expiration>${expiry}</Expiration>`;
      if (service.isDenying)
        response.writeHead(403).end('<Error><Code>AccessDenied</Code></Error>');
      else response.end(`<AssumeRoleResult><Credentials>${key}</Credentials></AssumeRoleResult>`);
    });
    vi.stubEnv('AWS_ENDPOINT_URL_STS', url);
    return service;
  }

  test("calls are signed with the role's key", async () => {
    const service = await startTokenService();
    expect(await isSigned({ hardcoded }, 'token+1=')).toBe(true);
    expect(service.asked).toEqual([
      {
        Action: 'AssumeRole',
        Version: '2011-06-15',
        RoleArn: assume_role.role_arn,
        RoleSessionName: 'larder',
        ExternalId: 'x&y',
        by: expect.stringMatching(/Credential=own\/\d+\/eu-west-1\/sts\//),
      },
    ]);
  });

  test('the key is renewed before it expires, and no call is made once it has', async () => {
    const service = await startTokenService();
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => void vi.useRealTimers());
    const config = { authentication: { subgraph: { all: { aws_sig_v4: { hardcoded } } } } };
    const signer = new AwsSigner('a', settingsOf(config).subgraphs.all.awsSigning!);
    const token = async () => {
      await signer.prepare();
      return signer.sign({ origin: 'https://a.test', path: '/' }, {})['x-amz-security-token'];
    };
    const pass = (minutes: number) => vi.setSystemTime(Date.now() + minutes * 60_000);
    expect(await Promise.all([token(), token()])).toEqual(['token+1=', 'token+1=']);
    pass(56);
    expect(await token()).toBe('token+1=');
    await expect.poll(token).toBe('token+2=');
    service.isDenying = true;
    pass(61);
    await expect(token()).rejects.toThrow('could not be assumed (AccessDenied)');
    await expect(token()).rejects.toThrow('AccessDenied');
    expect(service.asked).toHaveLength(3);
  });
});
