import type { Admission } from '../../access/Access.js';
import type { Executable } from '../../execution/Executable.js';
import type { PreparedOperation } from '../../operation/PreparedOperation.js';
import type { JsonObject } from '../../request/json.js';
import type { Context } from '../Context.js';

/** An operation that has been admitted and planned. */
export interface PlannedRequest {
  readonly context: Context;
  readonly operation: PreparedOperation;
  readonly admission: Admission;
  /** The variables, coerced to their types. */
  readonly variables: JsonObject;
  readonly executable: Executable;
}
