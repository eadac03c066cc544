import type { Store } from './Store.js';

/** The stores that one configuration names. */
export interface Stores {
  /** For subgraphs without a Redis of their own, and for whole responses. */
  readonly all: Store;
  of(subgraph: string): Store;
  /** Each store once, `all` first. */
  readonly distinct: readonly Store[];
  /** The first attempt to join each Redis has ended. Rejects only for `required_to_start`. */
  readonly ready: Promise<void>;
  /**
   * Applies this configuration's memory limit, once it is the one that serves. A reload that fails
   * before then has evicted nothing.
   */
  activate(): void;
  status(): StoreStatus;
  close(): Promise<void>;
}

export interface StoreStatus {
  /** The memory store and every memory tier together. */
  readonly memory: MemoryStatus;
  readonly redis: readonly RedisStatus[];
}

export interface MemoryStatus {
  /** An estimate of the heap in use. */
  readonly bytes: number;
  readonly maxBytes: number;
  readonly entries: number;
  /** Entries dropped for room since start-up. */
  readonly evictions: number;
}

export interface RedisStatus {
  /** Address and namespace, with no credentials. */
  readonly name: string;
  readonly isHealthy: boolean;
  /** A round trip, sampled every `metrics_interval`. Absent if the last sample failed. */
  readonly latencyMs: number | undefined;
}
