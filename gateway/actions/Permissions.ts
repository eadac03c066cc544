import { createHash } from 'node:crypto';
import type { Caller } from '../request/RequestContext.js';
import type { Action } from './Action.js';

export type Session = Readonly<Record<string, string>>;

/** What a handler gets as `session_variables`. There is always a role. */
export function sessionOf(caller: Caller): Session {
  return { ...caller.session, 'x-hasura-role': caller.role };
}

/** Who may call which action. */
export class Permissions {
  readonly #ofAdmin: string;
  readonly #byRole = new Map<string, string>();
  readonly #ofOtherRoles: string;

  constructor(actions: readonly Action[]) {
    const shareable = actions.filter(({ handler }) => !handler.forwardsClientHeaders);
    const digestFor = (caller: Pick<Caller, 'admin' | 'role'>): string => {
      const names = shareable.filter((action) => this.allows(caller, action)).map((a) => a.name);
      const text = JSON.stringify([caller.admin, names.sort()]);
      return createHash('sha256').update(text).digest('base64url').slice(0, 22);
    };
    this.#ofAdmin = digestFor({ admin: true, role: '' });
    this.#ofOtherRoles = digestFor({ admin: false, role: '' });
    for (const role of actions.flatMap(({ handler }) => handler.roles ?? [])) {
      this.#byRole.set(role, digestFor({ admin: false, role }));
    }
  }

  allows(caller: Pick<Caller, 'admin' | 'role'>, { handler }: Action): boolean {
    return caller.admin || (handler.roles?.includes(caller.role) ?? true);
  }

  /**
   * Returns a digest of the actions that the caller may use. Every cached result varies by it,
   * because a cache hit never reaches `allows`. The role alone would not do: a role may be named
   * `admin`, and entries outlive a reload that takes an action away from a role.
   */
  digest(caller: Caller): string {
    return caller.admin ? this.#ofAdmin : (this.#byRole.get(caller.role) ?? this.#ofOtherRoles);
  }
}
