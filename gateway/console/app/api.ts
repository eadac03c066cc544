import { stringifyExactJson } from '../../request/exactJson.js';
import type { Advice, Overview, Setup } from '../ConsoleData.js';

/** An app may mount Larder under a path of its own. */
export const MOUNT_PATH = location.pathname.replace(/\/console\/?$/, '');

/** Kept for this tab only. */
const KEY_ITEM = 'larder.v1.key';

export class Unauthorized extends Error {}

export const api = {
  setup: () => call<Setup>('setup'),
  overview: (sinceMs: number) => call<Overview>(`overview?since=${sinceMs}`),
  advice: () => call<Advice>('advice'),
  purge: (item: object) => call<{ count: number }>('purge', [item]),

  hasKey: () => sessionStorage.getItem(KEY_ITEM) !== null,
  setKey: (key: string) => sessionStorage.setItem(KEY_ITEM, key),
  forgetKey: () => sessionStorage.removeItem(KEY_ITEM),
};

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

async function call<T>(path: string, body?: unknown): Promise<T> {
  const key = sessionStorage.getItem(KEY_ITEM);
  const response = await fetch(`${MOUNT_PATH}/console/api/${path}`, {
    method: body === undefined ? 'GET' : 'POST',
    headers: { 'content-type': 'application/json', ...(key && { authorization: asBytes(key) }) },
    body: body === undefined ? undefined : stringifyExactJson(body),
  });
  if (response.status === 401) throw new Unauthorized('That is not the shared key.');
  if (response.ok) return (await response.json()) as T;
  const refusal = (await response.json().catch(() => ({}))) as { errors?: { message: string }[] };
  throw new Error(refusal.errors?.[0]?.message ?? `The gateway answered ${response.status}.`);
}

/** A header holds bytes, and a key may hold any text. */
function asBytes(text: string): string {
  return String.fromCharCode(...new TextEncoder().encode(text));
}
