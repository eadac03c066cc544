import type { Admission } from '../access/Access.js';
import type { Executable } from '../execution/Executable.js';
import type { PreparedOperation } from '../operation/PreparedOperation.js';
import type { RequestContext } from '../request/RequestContext.js';
import type { JsonObject } from '../request/json.js';
import type { TimeLimit } from './TimeLimit.js';

/** An operation that has been admitted and planned. */
export interface Task {
  readonly context: RequestContext;
  readonly operation: PreparedOperation;
  readonly admission: Admission;
  /** Coerced. */
  readonly variables: JsonObject;
  readonly timeLimit: TimeLimit;
  readonly executable: Executable;
}
