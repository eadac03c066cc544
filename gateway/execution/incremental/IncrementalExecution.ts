import type { GraphQLFormattedError } from 'graphql';
import type { ExecutionResult } from '../Executable.js';
import type { Path } from '../projection/ResponseErrors.js';

/** One run of an operation with `@defer`. Its results say nothing of the format that they are sent in. */
export interface IncrementalExecution {
  /** Starts the plan, and resolves as soon as the fields that are not deferred are complete. */
  initial(): Promise<InitialResult>;
  /** Resolves with the next fragments to complete. Call it for as long as `hasNext` is true. */
  next(): Promise<SubsequentResult>;
  readonly hasNext: boolean;
  /** Starts no further fetch, and resolves once those under way have ended. It never rejects. */
  stop(): Promise<void>;
}

export interface IncrementalOptions {
  /** Throws if the request has failed. No further fetch starts, and the results reject with that error. */
  readonly checkRequest: () => void;
  /** True if each fragment's `data` is wanted, and not only its `patches`. */
  readonly repeatsFields: boolean;
}

export interface InitialResult extends ExecutionResult {
  readonly pending: readonly PendingFragment[];
}

export interface SubsequentResult {
  /** The fragments that those in `completed` have brought to light. */
  readonly pending: readonly PendingFragment[];
  /** Each comes after the fragments that enclose it. */
  readonly completed: readonly CompletedFragment[];
  /** Errors that belong to no fragment. Only the last result has any. */
  readonly errors: readonly GraphQLFormattedError[];
}

/** A deferred fragment on one object of the response. */
export interface PendingFragment {
  readonly id: string;
  readonly path: Path;
  readonly label: string | undefined;
}

export interface CompletedFragment {
  readonly fragment: PendingFragment;
  /** Present if a null has reached an object that was sent already. The fragment then has no data. */
  readonly failure?: readonly GraphQLFormattedError[];
  /** The fields that no earlier payload had. */
  readonly patches: readonly Patch[];
  /** All that the fragment selects, as JSON. Present only with `repeatsFields`. */
  readonly data?: string | undefined;
}

/** Fields to add to the object at `path`, which is the fragment's own or lies below it. */
export interface Patch extends ExecutionResult {
  readonly path: Path;
}
