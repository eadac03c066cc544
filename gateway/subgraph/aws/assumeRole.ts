import type { AwsSigningSettings } from '../../config/sections/awsSigning.js';
import { toEndpoint } from '../../connections/Endpoint.js';
import { TextClient } from '../../connections/TextClient.js';
import { SubgraphFailure } from '../Subgraph.js';
import { type AccessKey, signRequest } from './signRequest.js';

export interface TemporaryKey extends AccessKey {
  readonly expiresAtMs: number;
}

const LIMITS = { timeoutMs: 5000, maxReplyBytes: 100_000 };

/** Asks AWS's Security Token Service for the key of a role. Rejects with a `SubgraphFailure`. */
export async function assumeRole(
  subgraph: string,
  region: string,
  { arn, sessionName, externalId }: NonNullable<AwsSigningSettings['role']>,
  key: AccessKey,
): Promise<TemporaryKey> {
  const fail = (cause: string): SubgraphFailure =>
    new SubgraphFailure(
      'connection',
      `The AWS role for the subgraph "${subgraph}" could not be assumed (${cause}).`,
    );
  const parameters = {
    Action: 'AssumeRole',
    Version: '2011-06-15',
    RoleArn: arn,
    RoleSessionName: sessionName,
  };
  const body = new URLSearchParams({
    ...parameters,
    ...(externalId && { ExternalId: externalId }),
  }).toString();
  const client = new TextClient({ isOutside: true });
  let xml: string;
  try {
    const endpoint = toEndpoint(urlOfService(region));
    const signed = {
      method: 'POST',
      host: new URL(endpoint.origin).host,
      path: endpoint.path,
      body,
    } as const;
    const headers = {
      'content-type': 'application/x-www-form-urlencoded',
      ...signRequest(signed, { region, service: 'sts' }, key),
    };
    xml = (await client.send(endpoint.url, { ...LIMITS, headers, body })).text ?? '';
  } catch (error) {
    throw fail((error as NodeJS.ErrnoException).code ?? 'no answer');
  } finally {
    await client.close();
  }

  // These values are Base64 or dates, so they hold nothing that XML escapes.
  const read = (name: string): string | undefined =>
    new RegExp(`<${name}>\\s*([\\w+/=:.-]+)\\s*<`).exec(xml)?.[1];
  const [id, secret, sessionToken] = ['AccessKeyId', 'SecretAccessKey', 'SessionToken'].map(read);
  const expiresAtMs = Date.parse(read('Expiration') ?? '');
  if (id && secret && sessionToken && expiresAtMs) return { id, secret, sessionToken, expiresAtMs };
  throw fail(read('Code')?.slice(0, 100) ?? 'an unreadable answer');
}

function urlOfService(region: string): string {
  const { AWS_ENDPOINT_URL_STS, AWS_ENDPOINT_URL } = process.env;
  const domain = region.startsWith('cn-') ? 'amazonaws.com.cn' : 'amazonaws.com';
  return AWS_ENDPOINT_URL_STS || AWS_ENDPOINT_URL || `https://sts.${region}.${domain}/`;
}
