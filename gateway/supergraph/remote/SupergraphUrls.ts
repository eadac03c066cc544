import { ConfigError } from '../../config/ConfigError.js';
import type { Environment } from '../../config/input/expandVariables.js';
import { plainInput } from '../../config/input/Input.js';
import { validate } from '../../config/input/validate.js';
import { headerSecret, isHttpUrl } from '../../config/schema/network.js';
import { pollInterval } from '../../config/sections/supergraphSource.js';

/** Where a composed supergraph is served. */
export interface SupergraphUrls {
  /** They are tried in this order. */
  readonly urls: readonly string[];
  /** These two come from the environment, and beat `supergraph_source`. */
  readonly headers?: Readonly<Record<string, string>>;
  readonly pollIntervalMs?: number | undefined;
}

const URLS_VARIABLE = 'APOLLO_ROUTER_SUPERGRAPH_URLS';

/** Tells a URL from a path. `name` says where the text was given. @throws ConfigError */
export function pathOrUrls(given: string, name: string): string | SupergraphUrls {
  return /^https?:\/\//i.test(given) ? { urls: [checkUrl(given, name)] } : given;
}

/** Reads Apollo Router's variable, or else those of Hive's CDN. @throws ConfigError */
export function urlsInEnvironment(env: Environment): SupergraphUrls | undefined {
  const { [URLS_VARIABLE]: urls, HIVE_CDN_ENDPOINT: endpoints, HIVE_CDN_KEY: key } = env;
  if (urls) return { urls: readList(urls, URLS_VARIABLE) };
  if (!endpoints) return undefined;
  if (!key) throw new ConfigError('HIVE_CDN_KEY: it must be set beside HIVE_CDN_ENDPOINT.');
  const interval = env.HIVE_CDN_POLL_INTERVAL;
  return {
    urls: readList(endpoints, 'HIVE_CDN_ENDPOINT').map(hiveSupergraphUrl),
    headers: { 'x-hive-cdn-key': validate(headerSecret, plainInput(key, 'HIVE_CDN_KEY')) },
    pollIntervalMs: interval
      ? validate(pollInterval, plainInput(interval, 'HIVE_CDN_POLL_INTERVAL'))
      : undefined,
  };
}

/** Names a URL in a message. The rest of it may hold a password or a token. */
export function describeUrl(url: string): string {
  const { origin, pathname } = new URL(url);
  return origin + pathname;
}

function readList(list: string, name: string): string[] {
  const urls = list.split(',').map((url) => url.trim());
  const given = urls.filter(Boolean);
  return (given.length > 0 ? given : urls).map((url) => checkUrl(url, name));
}

function checkUrl(url: string, name: string): string {
  if (isHttpUrl(url)) return url;
  throw new ConfigError(`${name}: expected a valid URL that starts with http:// or https://`);
}

function hiveSupergraphUrl(endpoint: string): string {
  const url = new URL(endpoint);
  url.pathname = url.pathname.replace(/(\/supergraph)?\/?$/, '/supergraph');
  return url.href;
}
