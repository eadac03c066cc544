import { digest } from '../../cache/entry/keys.js';
import type { Executable } from '../../execution/Executable.js';
import { stringifyExactJson } from '../../request/exactJson.js';
import type { Generation } from '../Generation.js';
import type { PlannedRequest } from '../responses/PlannedRequest.js';

/** A stream's operation as one generation has admitted and planned it. */
export interface StreamRequest extends PlannedRequest {
  readonly generation: Generation;
  readonly debugs: boolean;
  /** Equal for streams that would get the same results, so that one run serves them all. */
  readonly sharingKey: string;
}

/** An executable is of one generation and holds what its callers are denied, so its id covers both. */
const executableIds = new WeakMap<Executable, number>();
let lastId = 0;

export function toStreamRequest(generation: Generation, planned: PlannedRequest): StreamRequest {
  const { context, operation, admission, variables, executable } = planned;
  const { runner } = generation;
  const debugs = runner.debugs(context);
  // The debugger and a hook on fetches each make a result that is one client's own.
  const sharingKey = debugs || runner.fetchHooks ? `own ${++lastId}` : keyOf(generation, planned);
  return { generation, context, operation, admission, variables, executable, debugs, sharingKey };
}

/** It holds all that a subgraph is told of the caller, so even what cannot be cached may be shared. */
function keyOf({ runner }: Generation, planned: PlannedRequest): string {
  const { context, admission, variables, executable } = planned;
  if (!executableIds.has(executable)) executableIds.set(executable, ++lastId);
  const callers = runner.callersOf(context);
  const identities = executable.subgraphs.map((name) => {
    const { strictIdentity, privateIdentity } = callers.of(name);
    return [strictIdentity, privateIdentity ?? null];
  });
  const { admin, role, session, claims } = context.caller;
  const parts = [
    variables,
    admission.timeLimitMs ?? null,
    admin,
    role,
    session,
    claims,
    identities,
  ];
  return `${executableIds.get(executable) ?? 0} ${digest(stringifyExactJson(parts))}`;
}
