import { ConfigError } from '../ConfigError.js';
import { noSuch } from '../input/didYouMean.js';
import { readAddress, type Address } from '../schema/network.js';

/** What the URLs of one Redis say. */
export interface RedisTarget {
  readonly topology: 'single' | 'cluster' | 'sentinel';
  /** These are the server, the cluster's seed nodes or the sentinels. */
  readonly nodes: readonly Address[];
  readonly database: number;
  readonly username?: string;
  readonly password?: string;
  readonly sentinel?: {
    readonly name: string;
    readonly username?: string;
    readonly password?: string;
  };
  readonly isTls: boolean;
}

const SCHEME = /^redis(s?)(?:-(cluster|sentinel))?:\/\//i;
const SENTINEL_PARAMETERS = ['sentinelServiceName', 'sentinelUsername', 'sentinelPassword'];
const ESCAPE_HINT = 'Percent-encode a password in a URL, or give it as "password".';

/**
 * As in Apollo Router, several plain `redis://` nodes are the seeds of a cluster.
 * @throws ConfigError, with no place, and never quoting a URL: it may hold a password.
 */
export function readRedisUrls([firstUrl, ...otherUrls]: [string, ...string[]]): RedisTarget {
  const first = readRedisUrl(firstUrl);
  const others = otherUrls.map(readRedisUrl);
  for (const other of others) {
    // What only the first URL says holds for all, so a later one may leave it out.
    const agrees = (part: keyof RedisTarget): boolean =>
      !other[part] || JSON.stringify(other[part]) === JSON.stringify(first[part]);
    const isSameKind =
      other.isTls === first.isTls &&
      (other.topology === 'sentinel') === (first.topology === 'sentinel');
    if (!isSameKind || !(['username', 'password', 'database', 'sentinel'] as const).every(agrees)) {
      throw new ConfigError(
        'the URLs are nodes of one Redis, so they must agree on scheme, credentials and database',
      );
    }
  }
  const targets = [first, ...others];
  const byAddress = targets
    .flatMap(({ nodes }) => nodes)
    .map((node) => [`${node.host} ${node.port}`, node] as const);
  const nodes = [...new Map(byAddress).values()];

  if (first.topology === 'sentinel') {
    if (first.sentinel) return { ...first, nodes };
    throw new ConfigError("a sentinel URL needs the primary's name: add ?sentinelServiceName=NAME");
  }
  const isCluster = nodes.length > 1 || targets.some(({ topology }) => topology === 'cluster');
  if (isCluster && first.database !== 0) {
    throw new ConfigError('a cluster has only database 0. Use "namespace" to keep keys apart.');
  }
  return { ...first, nodes, topology: isCluster ? 'cluster' : 'single' };
}

function readRedisUrl(text: string): RedisTarget {
  const [scheme, tls, kind] = SCHEME.exec(text) ?? [];
  if (scheme === undefined) {
    throw new ConfigError(
      'expected a URL that starts with redis://, rediss://, redis(s)-cluster:// or redis(s)-sentinel://',
    );
  }
  const topology = (kind?.toLowerCase() ?? 'single') as RedisTarget['topology'];
  const defaultPort = topology === 'sentinel' ? 26_379 : 6379;
  const url = URL.parse(text);
  const node = url && readAddress(url.host, defaultPort);
  // An "@" after the host is the sign of a password that a "/", "?" or "#" in it cut short.
  if (!url || !node || url.hash || /^[^=]*@/.test(url.pathname + url.search)) {
    throw new ConfigError(`expected ${scheme}[[user]:password@]host[:port]. ${ESCAPE_HINT}`);
  }
  if (!/^\/?\d{0,9}$/.test(url.pathname)) {
    throw new ConfigError('expected a database number after the host, such as /0');
  }

  const parameters = readParameters(url, topology === 'sentinel' ? SENTINEL_PARAMETERS : []);
  const [name, username, password] = SENTINEL_PARAMETERS.map((key) => parameters.get(key));
  const moreNodes = url.searchParams.getAll('node').map((value) => {
    const address = readAddress(value, defaultPort);
    if (!address) throw new ConfigError('expected ?node=host:port');
    return address;
  });
  return {
    topology,
    nodes: [node, ...moreNodes],
    database: Number(url.pathname.slice(1)),
    username: decode(url.username),
    password: decode(url.password),
    sentinel: name === undefined ? undefined : { name, username, password },
    isTls: tls !== '',
  };
}

function readParameters(url: URL, names: readonly string[]): Map<string, string> {
  const known = ['node', ...names];
  for (const name of url.searchParams.keys()) {
    if (known.includes(name)) continue;
    throw new ConfigError(
      SENTINEL_PARAMETERS.includes(name)
        ? `${name} needs the scheme redis-sentinel:// or rediss-sentinel://`
        : `after "?": ${noSuch('parameter', name, known)}`,
    );
  }
  return new Map([...url.searchParams].filter(([, value]) => value !== ''));
}

function decode(credential: string): string | undefined {
  try {
    return decodeURIComponent(credential) || undefined;
  } catch {
    throw new ConfigError(`a "%" in the credentials starts no escape. ${ESCAPE_HINT}`);
  }
}
