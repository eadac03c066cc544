import { lookup } from 'node:dns/promises';
import { isIPv4, SocketAddress } from 'node:net';
import { ConfigError } from '../config/ConfigError.js';
import { isSocketPath } from '../config/schema/network.js';
import type { Address } from '../config/Settings.js';
import type { Route } from '../http/Route.js';
import type { Site } from './Site.js';

/** A route, and the IP address or wildcard that it was configured for. */
export interface Mount {
  readonly route: Route;
  readonly host: string;
}

export interface SocketPlan extends Address {
  readonly mounts: Mount[];
  /** As in Apollo Router, TLS is for GraphQL's socket, with whatever else shares it. */
  isSecure: boolean;
}

/**
 * The sockets that a site needs. A wildcard takes its whole port, so the narrower addresses on that
 * port share its socket; each mount keeps its own host, by which `RouteTable` keeps it narrow.
 * @throws ConfigError
 */
export async function planSockets({ routes, settings }: Site): Promise<SocketPlan[]> {
  const mounts = await Promise.all(
    routes.map(async (route) => {
      const { host, port } = route.listen ?? settings.server.listen;
      return { route, port, host: await resolveHost(host) };
    }),
  );
  const plans = new Map<string, SocketPlan>();
  for (const mount of mounts) {
    const { port } = mount;
    let { host } = mount;
    for (const other of mounts)
      if (other.port === port && covers(other.host, host)) host = other.host;
    const key = printAddress({ host, port });
    const plan = plans.get(key) ?? { host, port, mounts: [], isSecure: false };
    if (plan.mounts.some((other) => collide(other, mount))) {
      throw new ConfigError(`Two endpoints have the path ${mount.route.path} on ${key}.`);
    }
    plan.mounts.push(mount);
    plan.isSecure ||= mount.route.kind === 'graphql' && settings.server.tls !== undefined;
    plans.set(key, plan);
  }
  return [...plans.values()];
}

/** Whether a socket bound to `host` gets the connections made to `address`. */
export function covers(host: string, address: string): boolean {
  if (isSocketPath(address)) return host === address;
  return host === address || host === '::' || (host === '0.0.0.0' && isIPv4(address));
}

export function overlap(a: string, b: string): boolean {
  return covers(a, b) || covers(b, a);
}

export function printAddress({ host, port }: Address): string {
  if (isSocketPath(host)) return host;
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

function collide(a: Mount, b: Mount): boolean {
  return a.route.path === b.route.path && overlap(a.host, b.host);
}

/** In the form in which a socket reports its local address. */
async function resolveHost(host: string): Promise<string> {
  if (isSocketPath(host)) return host;
  try {
    const found = await lookup(host, { all: true });
    // Where `localhost` has both, more clients reach IPv4.
    const ipv4 = found.find(({ family }) => family === 4);
    if (ipv4) return ipv4.address;
    return new SocketAddress({ address: found[0]?.address, family: 'ipv6' }).address;
  } catch {
    throw new ConfigError(`Cannot listen on ${host}: no address was found for this name.`);
  }
}
