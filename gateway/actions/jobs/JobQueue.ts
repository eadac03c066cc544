import type { Json } from '../../request/json.js';
import type { StoredActionError } from '../ActionError.js';
import type { Invocation } from '../handler/HandlerClient.js';

/** One accepted call of an asynchronous action. */
export interface Job {
  readonly id: string;
  readonly action: string;
  readonly invocation: Invocation;
  /** Attempts count from 1. Taking a job over from a dead gateway is not a new attempt. */
  readonly attempt: number;
  readonly status: JobStatus;
}

/** What outlives a job: enough to answer its owner, and none of its input or headers. */
export interface JobStatus {
  /** A hash of the session. */
  readonly owner: string;
  readonly createdAt: string;
  /** The job has ended once it has one of these. */
  readonly output?: Json;
  readonly error?: StoredActionError;
}

export function hasEnded({ output, error }: JobStatus): boolean {
  return output !== undefined || error !== undefined;
}

/** Hands each job out at least once. A method rejects when the storage cannot be reached. */
export interface JobQueue {
  /** Resolves once the first attempt to reach the storage has ended. */
  readonly ready: Promise<void>;
  add(job: Job): Promise<void>;
  /** Up to `count` jobs that are due. Nobody else gets them for as long as this process lives. */
  take(action: string, count: number): Promise<Delivery[]>;
  status(action: string, id: string): Promise<JobStatus | undefined>;
  /** Reads several jobs at once. An id that is unknown is left out. */
  statuses(action: string, ids: readonly string[]): Promise<ReadonlyMap<string, JobStatus>>;
  close(): Promise<void>;
}

/**
 * A job that was taken. It ends with `finish`, `retry` or `abandon`; the first two may be repeated.
 */
export interface Delivery {
  readonly job: Job;
  finish(status: JobStatus, keepMs: number): Promise<void>;
  /** Makes the next attempt due after the delay. */
  retry(delayMs: number): Promise<void>;
  /** Leaves the job to be taken again. */
  abandon(): void;
}
