export interface LimitSettings {
  readonly maxRequestBytes: number;
  /** Absent for Node's own limit. */
  readonly maxHeaderCount?: number;
  /** For the headers and body of one request to arrive. */
  readonly requestReceiveTimeoutMs: number;
  /** How deep lists and objects may nest in `variables` and `extensions`. */
  readonly maxVariableDepth: number;
  readonly maxSubgraphResponseBytes: number;
  readonly parserMaxTokens: number;
  readonly parserMaxRecursion: number;
  /** For planning one operation. */
  readonly planningTimeoutMs: number;
  /** How many operations may wait to be planned. */
  readonly planningQueueLength: number;
  readonly maxDepth?: number;
  readonly maxHeight?: number;
  readonly maxAliases?: number;
  readonly maxRootFields?: number;
  /** An operation past one of the four limits above is logged and served. */
  readonly warnOnly: boolean;
}
