export interface ApiLimits {
  readonly disabled: boolean;
  readonly depth: RoleLimit<number>;
  readonly nodes: RoleLimit<number>;
  readonly batch: RoleLimit<number>;
  readonly timeMs: RoleLimit<number>;
  readonly rate: RoleLimit<RateLimit>;
}

/** Read it as `perRole.get(role) ?? global`. With neither there is no limit. */
export interface RoleLimit<T> {
  readonly global?: T;
  readonly perRole: ReadonlyMap<string, T>;
}

export interface RateLimit {
  readonly maxRequestsPerMinute: number;
  /** The client's address, or lower-case session variables; none counts the role as a whole. */
  readonly uniqueParams: 'IP' | readonly string[];
}

/** The arguments of `net.BlockList.addSubnet`. A single address has the full prefix. */
export interface IpRange {
  readonly address: string;
  readonly prefix: number;
  readonly family: 'ipv4' | 'ipv6';
}
