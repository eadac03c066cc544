// These are the responses of the console's API. The browser's code imports them too, so nothing here
// may need Node.

export interface Setup {
  readonly graphqlPath: string;
  readonly sdl: string;
  /** This value of `apollo-cache-debugging` turns the debugger on. It is absent if none does. */
  readonly debuggerPass: string | undefined;
  readonly subgraphs: readonly { readonly name: string; readonly mode: Mode }[];
}

export type Mode = 'serve' | 'shadow' | 'off';

/** Holds the counts for one type of one subgraph. */
export interface TypeTraffic {
  readonly subgraph: string;
  readonly type: string;
  readonly hits: number;
  readonly misses: number;
  /** These are the number of fetches that asked for the type, and their total time. */
  readonly fetches: number;
  readonly fetchMs: number;
}

export interface SubgraphTraffic {
  readonly subgraph: string;
  readonly fetches: number;
  readonly fetchMs: number;
}

/** Holds the traffic of one interval of `STEP_MS`. */
export interface Sample {
  /** This time is in epoch milliseconds, and a multiple of `STEP_MS`. */
  readonly endMs: number;
  readonly operations: number;
  readonly operationMs: number;
  readonly types: readonly TypeTraffic[];
  readonly subgraphs: readonly SubgraphTraffic[];
}

export const STEP_MS = 2000;
export const KEPT_SAMPLES = 150;

export interface RecentPurge {
  /** This time is in epoch milliseconds. */
  readonly atMs: number;
  readonly origin: string;
  /** The first few items are described in words. */
  readonly items: readonly string[];
  readonly itemCount: number;
  readonly count: number | undefined;
  readonly failed: boolean;
}

export interface Overview {
  /** The revision changes when a reload changes the setup, so that the page fetches that again. */
  readonly revision: string;
  readonly nowMs: number;
  /** The oldest sample is first, and intervals without traffic are left out. */
  readonly samples: readonly Sample[];
  /** The newest purge is first. */
  readonly purges: readonly RecentPurge[];
  readonly memory: Readonly<Record<'bytes' | 'maxBytes' | 'entries' | 'evictions', number>>;
  readonly redis: readonly {
    readonly name: string;
    readonly isHealthy: boolean;
    readonly latencyMs: number | undefined;
  }[];
}

export interface Advice {
  readonly lifetimeSeconds: number;
  /** The row with the most potential hits is first. */
  readonly opportunities: readonly Opportunity[];
  /** The row with the most mismatches is first. */
  readonly shadows: readonly ShadowResult[];
}

export interface Opportunity {
  readonly subgraph: string;
  /** The coordinate is a type's name, or `Query.field`. */
  readonly coordinate: string;
  readonly fetched: number;
  readonly potentialHits: number;
  readonly cause: string;
  readonly remedies: readonly Remedy[];
}

export interface Remedy {
  readonly title: string;
  readonly snippet: string;
}

export interface ShadowResult {
  readonly subgraph: string;
  readonly type: string;
  readonly matches: number;
  readonly mismatches: number;
  readonly fields: readonly { readonly field: string; readonly count: number }[];
}
