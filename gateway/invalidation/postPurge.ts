import { X509Certificate } from 'node:crypto';
import { type ConnectionOptions, createSecureContext, type PeerCertificate } from 'node:tls';
import type { PurgeItem } from '../config/PurgeItem.js';
import type { SocketOptions } from '../connections/socketOptions.js';
import { TextClient, type TextReply } from '../connections/TextClient.js';
import { stringifyExactJson } from '../request/exactJson.js';

/**
 * A purge that failed or was not confirmed. The message is fit to print and never holds the key.
 */
export class PurgeFailure extends Error {}

interface PurgeResponse {
  readonly count?: unknown;
  readonly errors?: readonly ({
    readonly message?: unknown;
    readonly extensions?: { readonly code?: unknown } | null;
  } | null)[];
}

export interface PurgeEndpoint {
  readonly url: URL;
  readonly key: string;
  /** The gateway's own certificate and its chain, as PEM text. No other is then trusted. */
  readonly certificate?: string | undefined;
}

const LIMITS = { timeoutMs: 60_000, maxReplyBytes: 1_000_000 };

/** Asks a running gateway to purge, and resolves to its count. Rejects with a `PurgeFailure`. */
export async function postPurge(
  endpoint: PurgeEndpoint,
  items: readonly PurgeItem[],
): Promise<number> {
  const { url } = endpoint;
  const where = url.origin + url.pathname;
  const { status, text = '' } = await post(endpoint, items).catch((error: unknown) => {
    const { code, message } = error as NodeJS.ErrnoException;
    throw new PurgeFailure(
      `No answer from ${where} (${typeof code === 'string' ? code : message}). Is the gateway running?`,
    );
  });

  const response = parseResponse(text);
  if (status === 202 && typeof response?.count === 'number') return response.count;
  const { message, extensions } = response?.errors?.[0] ?? {};
  // The GraphQL endpoint takes a list of items for a batch.
  const reason = extensions?.code === 'BATCHING_NOT_ENABLED' ? undefined : message;
  throw new PurgeFailure(
    `${where} answered ${status}: ${typeof reason === 'string' ? reason : 'is it the invalidation endpoint?'}`,
  );
}

async function post(
  { url, key, certificate }: PurgeEndpoint,
  items: readonly PurgeItem[],
): Promise<TextReply> {
  const socketOptions = certificate === undefined ? undefined : trustingOnly(certificate);
  const client = new TextClient({ socketOptions });
  try {
    return await client.send(url, {
      ...LIMITS,
      // A header is written as Latin-1, so this sends the key's UTF-8 bytes.
      headers: {
        authorization: Buffer.from(key).toString('latin1'),
        'content-type': 'application/json',
      },
      body: stringifyExactJson(items),
    });
  } finally {
    await client.destroy();
  }
}

/** The certificate names the gateway's public host, and not the local address that it listens on. */
function trustingOnly(certificate: string): SocketOptions & ConnectionOptions {
  const { fingerprint256 } = new X509Certificate(certificate);
  const checkServerIdentity = (_host: string, shown: PeerCertificate): Error | undefined =>
    shown.fingerprint256 === fingerprint256
      ? undefined
      : new Error('its certificate is not the one in router.yaml');
  const secureContext = createSecureContext({ ca: certificate, allowPartialTrustChain: true });
  return { secureContext, checkServerIdentity };
}

function parseResponse(text: string): PurgeResponse | null {
  try {
    return JSON.parse(text) as PurgeResponse | null;
  } catch {
    return null;
  }
}
