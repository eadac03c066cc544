export interface AuthenticationSettings {
  readonly jwt?: JwtSettings;
  readonly webhook?: WebhookSettings;
  readonly adminSecret?: string;
  readonly unauthorizedRole: string;
}

export interface JwtSettings {
  readonly jwks: readonly JwksSettings[];
  /** Where to look for a token, in order: `header_name` first, then `sources`. */
  readonly sources: readonly TokenSource[];
  /** A header with another prefix counts as no token, rather than as a bad one. */
  readonly ignoresOtherPrefixes: boolean;
  /** `continue` treats the sender of a bad token as anonymous. */
  readonly onError: 'error' | 'continue';
}

export interface JwksSettings {
  /** `http:`, `https:` or an absolute `file:` URL. */
  readonly url: string;
  /** Each is absent when any value is accepted. */
  readonly issuers?: readonly string[];
  readonly audiences?: readonly string[];
  readonly algorithms?: readonly string[];
  /** `allow_missing_exp`: a token without `exp` is accepted. */
  readonly allowsMissingExpiry?: boolean;
  readonly pollIntervalMs: number;
  /** Sent when fetching `url`, by lower-case name. */
  readonly headers: Readonly<Record<string, string>>;
}

export type TokenSource =
  /** `name` is lower-case. `prefix`, such as `Bearer`, has no space and may be empty. */
  | { readonly from: 'header'; readonly name: string; readonly prefix: string }
  | { readonly from: 'cookie'; readonly name: string };

export interface WebhookSettings {
  readonly url: string;
  readonly mode: 'GET' | 'POST';
  readonly timeoutMs: number;
}

/** `@authenticated` and `@requiresScopes` are always enforced. */
export interface AuthorizationSettings {
  readonly requireAuthentication: boolean;
  /** `directives.reject_unauthorized`: one denied field refuses the whole operation. */
  readonly rejectsUnauthorized: boolean;
}
