import { createHash } from 'node:crypto';
import type { GraphQLSchema } from 'graphql';
import { LRUCache } from 'lru-cache';
import type { AuthorizationSettings } from '../../config/Settings.js';
import type { Log } from '../../events/Log.js';
import type { PreparedOperation } from '../../operation/PreparedOperation.js';
import type { JsonObject } from '../../request/json.js';
import type { Caller, RequestContext } from '../../request/RequestContext.js';
import { RequestError } from '../../request/RequestError.js';
import type { Supergraph } from '../../supergraph/Supergraph.js';
import type { Admission } from '../Access.js';
import { isSignedIn, scopesOf } from '../callers/session.js';
import { type DeniedPath, deniedPaths } from './deniedPaths.js';
import { readGuards, type Guard } from './readGuards.js';
import { isGranted, type Requirements, requiredBy, writeRequired } from './requiredValues.js';
import { selectedCoordinates } from './selectedCoordinates.js';

const MAX_DENIALS_PER_OPERATION = 64;
const MESSAGE = 'Unauthorized field or type';
const CODE = 'UNAUTHORIZED_FIELD_OR_TYPE';

/** What follows for the callers who fail the same guards of one operation. */
interface Denial extends Pick<Admission, 'restriction' | 'report'> {
  readonly coordinates: readonly string[];
  pathsFor(variables: JsonObject | undefined): DeniedPath[];
}

/** The guarded fields of one operation, and the denials that its callers have had. */
interface GuardedFields {
  /** Sorted by coordinate. */
  readonly fields: readonly { readonly coordinate: string; readonly guard: Guard }[];
  readonly required: Requirements;
  readonly denials: LRUCache<string, Denial>;
}

interface GuardOptions extends AuthorizationSettings {
  readonly unauthorizedRole: string;
  /** True if a hook or a coprocessor is there to decide policies. */
  readonly hasHooks: boolean;
  readonly log: Log;
}

/** What a guard judges: who is asking, and the policies that hooks have decided for the operation. */
export type GuardContext = Pick<RequestContext, 'caller' | 'values'>;

/** Decides what `@authenticated`, `@requiresScopes` and `@policy` deny to whom. */
export class Guards {
  readonly #schema: GraphQLSchema;
  readonly #guards: ReadonlyMap<string, Guard>;
  readonly #options: GuardOptions;
  readonly #operations = new WeakMap<PreparedOperation, GuardedFields | null>();
  readonly #scopes = new WeakMap<Caller, ReadonlySet<string>>();

  constructor(supergraph: Pick<Supergraph, 'schema'>, options: GuardOptions) {
    this.#schema = supergraph.schema;
    const guards = readGuards(supergraph.schema);
    this.#guards = options.enforcesDirectives ? guards : new Map();
    this.#options = options;
    const message = startupWarning([...guards.values()], options);
    if (message !== undefined) options.log.warn('startup', { message });
  }

  /** Tells hooks what the operation requires, so that they can decide its policies. */
  announce(operation: PreparedOperation, values: Map<string, unknown>): void {
    const guarded = this.#guards.size > 0 && this.#guardedFields(operation);
    if (guarded) writeRequired(guarded.required, values);
  }

  maySelect(context: GuardContext, type: string, field: string): boolean {
    const guard = this.#guards.get(`${type}.${field}`);
    return !guard || this.#passes(context, guard);
  }

  isGuarded(operation: PreparedOperation): boolean {
    return this.#guards.size > 0 && this.#guardedFields(operation) !== null;
  }

  /**
   * Returns what the caller is denied, if anything. Callers who are denied the same fields get the
   * same object, so that they share a plan.
   * @throws RequestError in place of any denial, under `reject_unauthorized`.
   */
  denialFor(context: RequestContext, operation: PreparedOperation): Denial | undefined {
    const guarded = this.#guardedFields(operation);
    if (!guarded) return undefined;
    let verdicts = '';
    for (const { guard } of guarded.fields) verdicts += this.#passes(context, guard) ? '+' : '-';
    if (!verdicts.includes('-')) return undefined;

    let denial = guarded.denials.get(verdicts);
    if (!denial)
      guarded.denials.set(verdicts, (denial = this.#denialOf(operation, guarded, verdicts)));
    const { logsDenials, rejectsUnauthorized, log } = this.#options;
    const paths = logsDenials ? denial.pathsFor(context.variables) : [];
    if (paths.length > 0) {
      log.warn('auth-log', {
        message: 'Authorization error',
        request_id: context.exchange.id,
        unauthorized_query_paths: paths.map((path) => `/${path.join('/')}`),
      });
    }
    if (rejectsUnauthorized) throw this.#rejection(denial, context);
    return denial;
  }

  #denialOf(operation: PreparedOperation, { fields }: GuardedFields, verdicts: string): Denial {
    const { isDryRun, denialLocation: location } = this.#options;
    const selected = fields.map(({ coordinate }) => coordinate);
    const coordinates = selected.filter((_, index) => verdicts[index] === '-');
    const allowed = new Set(selected.filter((_, index) => verdicts[index] === '+'));
    // The id reaches stored keys, so it has to mean the same on every instance. A response whose nulls
    // have no errors may be stored, and must not be found by an instance that would report them.
    const identity = coordinates.join() + (location === 'errors' ? '' : ' unreported');
    const restriction = {
      id: createHash('sha256').update(identity).digest('base64url'),
      denies: (type: string, field: string): boolean =>
        this.#guards.has(`${type}.${field}`) && !allowed.has(`${type}.${field}`),
    };
    const pathsFor = deniedPaths(this.#schema, operation, restriction);
    const errorsFor = (variables: JsonObject | undefined): JsonObject[] =>
      pathsFor(variables).map((path) => ({ message: MESSAGE, path, extensions: { code: CODE } }));
    const isReported = location === 'extensions' || (location === 'errors' && isDryRun);
    return {
      coordinates,
      pathsFor,
      restriction: isDryRun ? undefined : restriction,
      report: isReported ? { location, errorsFor } : undefined,
    };
  }

  /** A response without data must have an error, but it names the fields only where that is asked for. */
  #rejection({ coordinates, report }: Denial, { variables }: RequestContext): RequestError {
    if (this.#options.denialLocation === 'errors')
      return RequestError.of('graphql', CODE, `${MESSAGE}: ${coordinates.join(', ')}.`);
    const errors = [{ message: `${MESSAGE}.`, extensions: { code: CODE } }];
    const extensions = report && { authorizationErrors: report.errorsFor(variables) };
    return new RequestError('graphql', errors, {}, [], extensions && { errors, extensions });
  }

  #passes({ caller, values }: GuardContext, guard: Guard): boolean {
    if (caller.admin) return true;
    return guard.every(({ directive, lists }) => {
      if (directive === 'policy')
        return lists.some((list) => list.every((policy) => isGranted(policy, values)));
      if (!isSignedIn(caller, this.#options.unauthorizedRole)) return false;
      const held = this.#scopesOf(caller);
      return lists.some((list) => list.every((scope) => held.has(scope)));
    });
  }

  #scopesOf(caller: Caller): ReadonlySet<string> {
    let scopes = this.#scopes.get(caller);
    if (!scopes) this.#scopes.set(caller, (scopes = scopesOf(caller)));
    return scopes;
  }

  #guardedFields(operation: PreparedOperation): GuardedFields | null {
    let guarded = this.#operations.get(operation);
    if (guarded === undefined) {
      const selected = selectedCoordinates(this.#schema, operation.definition, operation.document);
      const fields = [...selected].sort().flatMap((coordinate) => {
        const guard = this.#guards.get(coordinate);
        return guard ? [{ coordinate, guard }] : [];
      });
      guarded =
        fields.length === 0
          ? null
          : {
              fields,
              required: requiredBy(fields.map(({ guard }) => guard)),
              denials: new LRUCache({ max: MAX_DENIALS_PER_OPERATION }),
            };
      this.#operations.set(operation, guarded);
    }
    return guarded;
  }
}

function startupWarning(guards: readonly Guard[], options: GuardOptions): string | undefined {
  if (guards.length === 0) return undefined;
  const effect =
    'so every caller gets the fields that @authenticated, @requiresScopes and @policy guard.';
  if (!options.enforcesDirectives) return `authorization.directives.enabled is false, ${effect}`;
  if (options.isDryRun && !options.rejectsUnauthorized)
    return `authorization.directives.dry_run is on, ${effect}`;
  if (options.hasHooks || requiredBy(guards).policies.length === 0) return undefined;
  return 'The supergraph uses @policy, but no hook or coprocessor decides policies, so every field that a policy guards is denied.';
}
