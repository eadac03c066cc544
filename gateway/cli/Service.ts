import type { Configuration } from '../config/loadSettings.js';
import type { Supergraph } from '../supergraph/Supergraph.js';

export interface Urls {
  readonly graphql: string;
  /** The URL of every endpoint, including the GraphQL one. */
  readonly all: readonly string[];
}

/** A gateway in this process, or workers that run one each. Calls of its methods never overlap. */
export interface Service {
  /** Answers the health check, as not ready, while the schema loads. */
  begin(configuration: Configuration): Promise<void>;
  /** Starts or reloads. If it rejects, the previous configuration is still served. */
  serve(configuration: Configuration, supergraph: Supergraph): Promise<Urls>;
  /** Takes no new connection, and finishes the requests under way. */
  stop(): Promise<void>;
}
