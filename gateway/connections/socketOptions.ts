import { lookup } from 'node:dns';
import type { LookupFunction } from 'node:net';
import { createSecureContext, type SecureContext } from 'node:tls';
import type { ConnectionSettings } from '../config/Settings.js';

/** The options of `net.connect` and `tls.connect` that the settings decide. */
export interface SocketOptions {
  readonly secureContext?: SecureContext;
  readonly family?: 4 | 6;
  readonly lookup?: LookupFunction;
}

const DNS_OPTIONS: Record<ConnectionSettings['dnsStrategy'], SocketOptions> = {
  ipv4_only: { family: 4 },
  ipv6_only: { family: 6 },
  ipv4_and_ipv6: {},
  ipv4_then_ipv6: { lookup: lookupInOrder('ipv4first') },
  ipv6_then_ipv4: { lookup: lookupInOrder('ipv6first') },
};

export function socketOptionsOf({ dnsStrategy, tls }: ConnectionSettings): SocketOptions {
  return { ...DNS_OPTIONS[dnsStrategy], ...(tls && { secureContext: createSecureContext(tls) }) };
}

/** Node tries the addresses in turn, and starts with the family of the first. */
function lookupInOrder(order: 'ipv4first' | 'ipv6first'): LookupFunction {
  return (hostname, options, callback) => lookup(hostname, { ...options, order }, callback);
}
