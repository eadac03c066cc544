import { isIP } from 'node:net';
import { checkServerIdentity, type ConnectionOptions } from 'node:tls';
import type { RedisSettings } from '../config/Settings.js';

/**
 * The TLS options for one server. Its certificate must name that server or a configured host,
 * because a cluster or a sentinel may give addresses for nodes whose certificate has only the name
 * of the service.
 * @param host The server, if it is known before connecting.
 */
export function tlsOptions(
  { tls, nodes }: RedisSettings,
  host?: string,
): ConnectionOptions | undefined {
  if (!tls) return undefined;
  const configured = nodes.map((node) => node.host);
  return {
    ...tls,
    // Hosted services route by the server name, which Node does not send unless told to.
    ...(host !== undefined && { servername: [host, ...configured].find((name) => !isIP(name)) }),
    checkServerIdentity: (dialled, certificate) =>
      configured.some((name) => !checkServerIdentity(name, certificate))
        ? undefined
        : checkServerIdentity(host ?? dialled, certificate),
  };
}
