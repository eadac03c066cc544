import { request } from 'undici';
import type { PurgeItem } from '../config/PurgeItem.js';
import { stringifyExactJson } from '../request/exactJson.js';

/**
 * A purge that failed or was not confirmed. The message is fit to print and never holds the key.
 */
export class PurgeFailure extends Error {}

interface PurgeResponse {
  readonly count?: unknown;
  readonly errors?: readonly ({ readonly message?: unknown } | null)[];
}

const TIMEOUT_MS = 60_000;

/** Asks a running gateway to purge, and resolves to its count. Rejects with a `PurgeFailure`. */
export async function postPurge(
  url: URL,
  key: string,
  items: readonly PurgeItem[],
): Promise<number> {
  const where = url.origin + url.pathname;
  const { status, text } = await post(url, key, items).catch((error: unknown) => {
    const { code, message } = error as NodeJS.ErrnoException;
    throw new PurgeFailure(
      `No answer from ${where} (${typeof code === 'string' ? code : message}). Is the gateway running?`,
    );
  });

  const response = parseResponse(text);
  if (status === 202 && typeof response?.count === 'number') return response.count;
  const reason = response?.errors?.[0]?.message;
  throw new PurgeFailure(
    `${where} answered ${status}: ${typeof reason === 'string' ? reason : 'is it the invalidation endpoint?'}`,
  );
}

async function post(
  url: URL,
  key: string,
  items: readonly PurgeItem[],
): Promise<{ status: number; text: string }> {
  const { statusCode, body } = await request(url, {
    method: 'POST',
    // A header is written as Latin-1, so this sends the key's UTF-8 bytes.
    headers: {
      authorization: Buffer.from(key).toString('latin1'),
      'content-type': 'application/json',
    },
    body: stringifyExactJson(items),
    reset: true,
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  return { status: statusCode, text: await body.text() };
}

function parseResponse(text: string): PurgeResponse | null {
  try {
    return JSON.parse(text) as PurgeResponse | null;
  } catch {
    return null;
  }
}
