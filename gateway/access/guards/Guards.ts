import { createHash } from 'node:crypto';
import type { GraphQLSchema } from 'graphql';
import { LRUCache } from 'lru-cache';
import type { PreparedOperation, Restriction } from '../../operation/PreparedOperation.js';
import type { Caller, RequestContext } from '../../request/RequestContext.js';
import { RequestError } from '../../request/RequestError.js';
import type { Supergraph } from '../../supergraph/Supergraph.js';
import { isSignedIn, scopesOf } from '../callers/session.js';
import { readGuards, type Guard } from './readGuards.js';
import { isGranted, type Requirements, requiredBy, writeRequired } from './requiredValues.js';
import { selectedCoordinates } from './selectedCoordinates.js';

const MAX_RESTRICTIONS_PER_OPERATION = 64;

/** The guarded fields of one operation, and the restrictions that its callers have had. */
interface GuardedFields {
  /** Sorted by coordinate. */
  readonly fields: readonly { readonly coordinate: string; readonly guard: Guard }[];
  readonly required: Requirements;
  readonly restrictions: LRUCache<string, Restriction>;
}

interface GuardOptions {
  readonly unauthorizedRole: string;
  readonly rejectsUnauthorized: boolean;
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
    this.#guards = readGuards(supergraph.schema);
    this.#options = options;
  }

  get hasPolicies(): boolean {
    return requiredBy([...this.#guards.values()]).policies.length > 0;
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
   * Returns the fields that the caller is denied, if any. Callers who are denied the same fields
   * get the same object, so that they share a plan.
   * @throws RequestError in place of any restriction, under `reject_unauthorized`.
   */
  restrictionFor(context: GuardContext, operation: PreparedOperation): Restriction | undefined {
    const guarded = this.#guardedFields(operation);
    if (!guarded) return undefined;
    let verdicts = '';
    for (const { guard } of guarded.fields) verdicts += this.#passes(context, guard) ? '+' : '-';
    if (!verdicts.includes('-')) return undefined;

    let restriction = guarded.restrictions.get(verdicts);
    if (!restriction) {
      const coordinates = guarded.fields.map(({ coordinate }) => coordinate);
      const denied = coordinates.filter((_, index) => verdicts[index] === '-');
      if (this.#options.rejectsUnauthorized) {
        const message = `Unauthorized field or type: ${denied.join(', ')}.`;
        throw RequestError.of('graphql', 'UNAUTHORIZED_FIELD_OR_TYPE', message);
      }
      const allowed = new Set(coordinates.filter((_, index) => verdicts[index] === '+'));
      restriction = {
        // The id reaches stored keys, so it has to mean the same on every instance.
        id: createHash('sha256').update(denied.join()).digest('base64url'),
        denies: (type, field) =>
          this.#guards.has(`${type}.${field}`) && !allowed.has(`${type}.${field}`),
      };
      guarded.restrictions.set(verdicts, restriction);
    }
    return restriction;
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
              restrictions: new LRUCache({ max: MAX_RESTRICTIONS_PER_OPERATION }),
            };
      this.#operations.set(operation, guarded);
    }
    return guarded;
  }
}
