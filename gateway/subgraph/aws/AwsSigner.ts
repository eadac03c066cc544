import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { ConfigError } from '../../config/ConfigError.js';
import type { AwsSigningSettings } from '../../config/sections/awsSigning.js';
import type { Endpoint } from '../../connections/Endpoint.js';
import { type AccessKey, signRequest } from './signRequest.js';

/** A tool that rotates temporary keys rewrites the credentials file, so it is read again. */
const REREAD_AFTER_MS = 60_000;

/** Signs the calls to one subgraph. It asks no metadata service and no STS for a key. */
export class AwsSigner {
  #key: AccessKey;
  #readAtMs = Date.now();

  /** @throws ConfigError if there is no key. */
  constructor(
    subgraph: string,
    private readonly settings: AwsSigningSettings,
  ) {
    const key = findKey(settings);
    if (!key) {
      throw new ConfigError(
        `There is no AWS access key for the subgraph "${subgraph}". Set AWS_ACCESS_KEY_ID and ` +
          'AWS_SECRET_ACCESS_KEY, or put the key in the shared credentials file: Larder does not ' +
          'take the role of an instance, a container or a web identity.',
      );
    }
    this.#key = key;
  }

  /** Returns `headers` with the signature. With no body, the request is the upgrade to a WebSocket. */
  sign(
    { origin, path }: Pick<Endpoint, 'origin' | 'path'>,
    headers: Readonly<Record<string, string>>,
    body?: string | Uint8Array,
  ): Record<string, string> {
    if (Date.now() - this.#readAtMs > REREAD_AFTER_MS) {
      this.#key = findKey(this.settings) ?? this.#key;
      this.#readAtMs = Date.now();
    }
    const host = headers.host ?? new URL(origin).host;
    const method = body === undefined ? 'GET' : 'POST';
    const signature = signRequest(
      { method, host, path, body: body ?? '' },
      this.settings,
      this.#key,
    );
    return { ...headers, ...signature };
  }
}

function findKey({ key, profile }: AwsSigningSettings): AccessKey | undefined {
  const { env } = process;
  return key ?? keyIn(env) ?? keyIn(readProfile(profile ?? (env.AWS_PROFILE || 'default')));
}

function keyIn(values: Readonly<Record<string, string | undefined>>): AccessKey | undefined {
  const { AWS_ACCESS_KEY_ID: id, AWS_SECRET_ACCESS_KEY: secret, AWS_SESSION_TOKEN } = values;
  return id && secret ? { id, secret, sessionToken: AWS_SESSION_TOKEN || undefined } : undefined;
}

/** Returns one section of the shared credentials file, with its names as the environment has them. */
function readProfile(profile: string): Record<string, string> {
  const path = process.env.AWS_SHARED_CREDENTIALS_FILE || join(homedir(), '.aws', 'credentials');
  let text: string;
  try {
    text = readFileSync(path, 'utf8');
  } catch {
    return {};
  }
  const section = text.split(/^\s*\[/m).find((each) => each.split(']')[0]?.trim() === profile);
  const lines = [...(section ?? '').matchAll(/^[ \t]*(\w+)[ \t]*=[ \t]*(\S+)/gm)];
  return Object.fromEntries(lines.map(([, name = '', value = '']) => [name.toUpperCase(), value]));
}
