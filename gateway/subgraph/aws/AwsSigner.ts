import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { ConfigError } from '../../config/ConfigError.js';
import type { AwsSigningSettings } from '../../config/sections/awsSigning.js';
import type { Endpoint } from '../../connections/Endpoint.js';
import { assumeRole, type TemporaryKey } from './assumeRole.js';
import { type AccessKey, signRequest } from './signRequest.js';

/** A tool that rotates temporary keys rewrites the credentials file, so it is read again. */
const REREAD_AFTER_MS = 60_000;
/** A role's key is renewed behind the calls, from this long before it expires. */
const RENEW_BEFORE_MS = 300_000;
const RETRY_AFTER_MS = 1000;

/** Signs the calls to one subgraph. It asks no metadata service for a key. */
export class AwsSigner {
  #key: AccessKey;
  #readAtMs = Date.now();
  #roleKey: TemporaryKey | undefined;
  /** The latest request for the role's key. No other is made until a second after it has ended. */
  #renewal: { readonly done: Promise<void>; endedAtMs: number } | undefined;

  /** @throws ConfigError if there is no key. */
  constructor(
    private readonly subgraph: string,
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

  /** Wait for it before `sign`. Rejects with a `SubgraphFailure` if the role has no key that is valid. */
  async prepare(): Promise<void> {
    const { subgraph, settings } = this;
    if (Date.now() - this.#readAtMs > REREAD_AFTER_MS) {
      this.#key = findKey(settings) ?? this.#key;
      this.#readAtMs = Date.now();
    }
    const leftMs = (this.#roleKey?.expiresAtMs ?? 0) - Date.now();
    if (!settings.role || leftMs > RENEW_BEFORE_MS) return;
    if (!this.#renewal || Date.now() - this.#renewal.endedAtMs > RETRY_AFTER_MS) {
      const done = assumeRole(subgraph, settings.region, settings.role, this.#key).then((key) => {
        this.#roleKey = key;
      });
      const renewal = (this.#renewal = { done, endedAtMs: Infinity });
      const end = (): void => void (renewal.endedAtMs = Date.now());
      done.then(end, end);
    }
    if (leftMs <= 0) await this.#renewal.done;
  }

  /** Returns `headers` with the signature. With no body, the request is the upgrade to a WebSocket. */
  sign(
    { origin, path }: Pick<Endpoint, 'origin' | 'path'>,
    headers: Readonly<Record<string, string>>,
    body?: string | Uint8Array,
  ): Record<string, string> {
    const host = headers.host ?? new URL(origin).host;
    const method = body === undefined ? 'GET' : 'POST';
    const signature = signRequest(
      { method, host, path, body: body ?? '' },
      this.settings,
      this.#roleKey ?? this.#key,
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
