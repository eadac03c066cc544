export interface Address {
  /** An IPv6 address has no brackets. */
  readonly host: string;
  /** 0 asks for a free port. */
  readonly port: number;
}

export interface ServerSettings {
  readonly listen: Address;
  /** Where GraphQL is served: the configured path, or else `/` and `/graphql`. */
  readonly paths: readonly string[];
  readonly introspection: boolean;
  /** Whether a browser's GET gets the page that says how to query. */
  readonly homepage: boolean;
  /** `traffic_shaping.router.timeout`: the whole of one client request. */
  readonly timeoutMs: number;
}

/** Complete: the keys at the top of `cors` are already merged in. */
export interface CorsPolicy {
  readonly anyOrigin: boolean;
  readonly origins: readonly string[];
  readonly matchOrigins: readonly RegExp[];
  readonly allowCredentials: boolean;
  /** Empty allows whichever headers the preflight asks for. */
  readonly allowHeaders: readonly string[];
  readonly exposeHeaders: readonly string[];
  readonly methods: readonly string[];
  readonly maxAgeSeconds?: number;
}
