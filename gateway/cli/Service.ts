import type { Configuration } from '../config/loadSettings.js';
import type { Supergraph } from '../supergraph/Supergraph.js';

export interface Urls {
  readonly graphql: string;
  /** Every endpoint, that one included. */
  readonly all: readonly string[];
}

/** What serves: a gateway in this process, or workers with one each. Calls do not overlap. */
export interface Service {
  /** Answers the health check, as not ready, while the schema loads. */
  begin(configuration: Configuration): Promise<void>;
  /** Starts or reloads. If it rejects, what was served before still is. */
  serve(configuration: Configuration, supergraph: Supergraph): Promise<Urls>;
  /** Takes no new connection, and finishes the requests under way. */
  stop(): Promise<void>;
}
