/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

export interface QueryOptions {
  variables?: Record<string, unknown>;
  operationName?: string;
  extensions?: Record<string, unknown>;
  headers?: Record<string, string>;
  method?: 'GET' | 'POST';
}

export interface Result {
  status: number;
  /** By lower-case name. */
  headers: Record<string, string>;
  /** Parsed if it is JSON. */
  body: any;
  data: any;
  errors: any;
  extensions: any;
}

/** The key that `purge` sends unless given another. */
export const SHARED_KEY = 'the-shared-key-of-tests';

/** What a test does to a gateway, in process or not. */
export function gatewayClient(url: string, invalidationUrl = new URL('/invalidation', url).href) {
  /** Posts JSON to a path, or a whole URL. */
  async function post(path: string, body: unknown, headers?: Record<string, string>) {
    const response = await fetch(new URL(path, url), {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...headers },
      body: JSON.stringify(body),
    });
    return readResult(response);
  }

  async function get(path: string, headers?: Record<string, string>) {
    return readResult(await fetch(new URL(path, url), { headers }));
  }

  function query(text: string | undefined, { headers, method, ...rest }: QueryOptions = {}) {
    const parameters = { query: text, ...rest };
    if (method !== 'GET') return post(url, parameters, headers);
    const search = new URLSearchParams();
    for (const [name, value] of Object.entries(parameters)) {
      if (value === undefined) continue;
      search.set(name, typeof value === 'string' ? value : JSON.stringify(value));
    }
    return get(`${url}?${search}`, { 'apollo-require-preflight': 'true', ...headers });
  }

  function purge(items: unknown, key = SHARED_KEY) {
    return post(invalidationUrl, items, { authorization: key });
  }

  return { url, query, purge, post, get };
}

export async function readResult(response: Response): Promise<Result> {
  const text = await response.text();
  const isJson = text !== '' && response.headers.get('content-type')?.includes('json');
  const body = isJson ? JSON.parse(text) : text;
  const { data, errors, extensions } = body ?? {};
  const headers = Object.fromEntries(response.headers);
  return { status: response.status, headers, body, data, errors, extensions };
}
