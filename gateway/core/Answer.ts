import type { Freshness } from '../cache/policy/Freshness.js';

/** The response to one operation, before HTTP has its say. */
export interface Answer {
  /** 200, or 504 past the router's time-out. */
  readonly status: number;
  /** A whole GraphQL response as JSON. A remembered answer gives the same buffer every time. */
  readonly body: string | Buffer;
  readonly hasErrors: boolean;
  readonly freshness: Freshness;
  /** Those of `@cached`. */
  readonly headers?: Readonly<Record<string, string>>;
}
