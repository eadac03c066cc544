// What the console's API answers. The browser's code imports these types too, so nothing here may
// need Node.

export interface Setup {
  readonly graphqlPath: string;
  readonly sdl: string;
  /** The value of `apollo-cache-debugging` that opens the debugger, if any does. */
  readonly debuggerPass: string | undefined;
  readonly subgraphs: readonly { readonly name: string; readonly mode: Mode }[];
}

export type Mode = 'serve' | 'shadow' | 'off';

/** Counts for one type of one subgraph. */
export interface TypeTraffic {
  readonly subgraph: string;
  readonly type: string;
  readonly hits: number;
  readonly misses: number;
  /** The fetches that asked for it, and their time together. */
  readonly fetches: number;
  readonly fetchMs: number;
}

export interface SubgraphTraffic {
  readonly subgraph: string;
  readonly fetches: number;
  readonly fetchMs: number;
}

/** What happened in one step of time. */
export interface Sample {
  /** Epoch, a multiple of the step. */
  readonly endMs: number;
  readonly operations: number;
  readonly operationMs: number;
  readonly types: readonly TypeTraffic[];
  readonly subgraphs: readonly SubgraphTraffic[];
}

export const STEP_MS = 2000;
export const KEPT_SAMPLES = 150;

export interface RecentPurge {
  /** Epoch. */
  readonly atMs: number;
  readonly origin: string;
  /** The first few items, in words. */
  readonly items: readonly string[];
  readonly itemCount: number;
  readonly count: number | undefined;
  readonly failed: boolean;
}

export interface Overview {
  /** Changes with a reload, after which the setup is worth asking for again. */
  readonly revision: string;
  readonly nowMs: number;
  /** Oldest first. Steps in which nothing happened are left out. */
  readonly samples: readonly Sample[];
  /** Newest first. */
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
  /** Most potential hits first. */
  readonly opportunities: readonly Opportunity[];
  /** Most mismatches first. */
  readonly shadows: readonly ShadowResult[];
}

export interface Opportunity {
  readonly subgraph: string;
  /** A type, or `Query.field`. */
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
