import { isIP } from 'node:net';
import { ConfigError } from '../config/ConfigError.js';
import { isSocketPath } from '../config/schema/network.js';
import type { Address, ServerSettings, Settings } from '../config/Settings.js';

const LOOPBACK_OF: Readonly<Record<string, string>> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

/** Returns the URL at which a client on the same host reaches the invalidation endpoint. */
export function invalidationUrl({ invalidation, server }: Settings): URL {
  return localUrl(server, invalidation.listen ?? server.listen, invalidation.path);
}

export function localUrl(server: ServerSettings, listen: Address, path: string): URL {
  if (isSocketPath(listen.host)) {
    throw new ConfigError(
      `${listen.host} is a Unix socket, which larder purge cannot call. Use curl --unix-socket.`,
    );
  }
  const scheme = server.tls && shareSocket(listen, server.listen) ? 'https' : 'http';
  const host = LOOPBACK_OF[listen.host] ?? listen.host;
  const authority = `${host.includes(':') ? `[${host}]` : host}:${listen.port}`;
  return new URL(`${scheme}://${authority}${path}`);
}

/** One port has two sockets only if each is on an IP address of its own. */
function shareSocket(a: Address, b: Address): boolean {
  const isSpecific = ({ host }: Address): boolean => isIP(host) !== 0 && !(host in LOOPBACK_OF);
  return a.port === b.port && (a.host === b.host || !isSpecific(a) || !isSpecific(b));
}
