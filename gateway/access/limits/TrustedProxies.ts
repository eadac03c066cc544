import { BlockList, isIP } from 'node:net';
import type { IpRange } from '../../config/Settings.js';
import type { Exchange } from '../../request/RequestContext.js';

/** The proxies whose `X-Forwarded-For` header is believed. */
export class TrustedProxies {
  readonly #ranges: BlockList | undefined;

  constructor(ranges: readonly IpRange[]) {
    if (ranges.length === 0) return;
    this.#ranges = new BlockList();
    for (const { address, prefix, family } of ranges)
      this.#ranges.addSubnet(address, prefix, family);
  }

  /**
   * Each proxy appends its peer to `X-Forwarded-For`, and the client may have written anything
   * before that. So read from the right, and stop at the first address that is not a proxy's.
   */
  clientAddress(exchange: Exchange): string {
    let address = unmapped(exchange.remoteAddress);
    const forwarded = exchange.headers['x-forwarded-for'];
    if (!this.#ranges || typeof forwarded !== 'string') return address;
    for (const hop of forwarded.split(',').reverse()) {
      if (!this.#ranges.check(address, address.includes(':') ? 'ipv6' : 'ipv4')) break;
      const peer = unmapped(withoutPort(hop.trim().toLowerCase()));
      if (isIP(peer) === 0) break;
      address = peer;
    }
    return address;
  }
}

/** A dual-stack socket reports IPv4 peers as IPv6 addresses. */
function unmapped(address: string): string {
  return address.startsWith('::ffff:') && address.includes('.') ? address.slice(7) : address;
}

function withoutPort(hop: string): string {
  const match = /^\[([^\]]+)\](?::\d+)?$|^([\d.]+):\d+$/.exec(hop);
  return match?.[1] ?? match?.[2] ?? hop;
}
