import type { ClientRequest } from '../../request/ClientRequest.js';
import type { Channel } from '../../subgraph/Subgraph.js';
import { scopePrefix } from '../entry/keys.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import { isKeyHeader } from './judgeResponse.js';
import { parseCacheControl } from './parseCacheControl.js';
import { hashPrivateId } from './privateId.js';
import { EVERY_CALLER_HEADER, type Scope, type Vary } from './Scope.js';

/** A scope in which this caller may look, and the start of its keys there. */
export interface Candidate {
  readonly scope: Scope;
  readonly prefix: string;
}

/** One caller as one subgraph sees them. It alone decides which entries are theirs to read. */
export class Audience {
  /** The kind of caller. Not even public entries cross from one pool to another. */
  readonly pool: string;
  readonly privateId: string | undefined;
  readonly skipsReads: boolean = false;
  readonly skipsWrites: boolean = false;
  #candidates: readonly Candidate[] = [];
  #candidatesOf: readonly Scope[] | undefined;
  #identity: string | undefined;

  constructor(
    readonly subgraph: SubgraphCache,
    readonly channel: Channel,
    client: ClientRequest,
    givenPrivateId: string | undefined,
  ) {
    const { authenticated, admin, session } = client.caller;
    this.privateId = hashPrivateId(subgraph.settings.privateId, client, channel, givenPrivateId);
    const sendsSomething = channel.callerHeaders.length > 0;
    const isKnown = channel.hasCredentials || (sendsSomething && this.privateId !== undefined);
    const kind = isKnown ? 'known' : 'anonymous';
    if (admin) this.pool = `${kind} admin`;
    else if (!authenticated) this.pool = kind;
    // Not `caller.role`, which is the visitors' role for a signed-in caller who has none.
    else this.pool = `${kind} role ${JSON.stringify(session['x-hasura-role'] ?? null)}`;

    if (sendsSomething && channel.callerHeaders.includes('cache-control')) {
      const control = parseCacheControl(channel.headers['cache-control'] ?? '');
      this.skipsReads = control.noCache === true;
      this.skipsWrites = control.noStore === true;
    }
  }

  /** Equal for callers whom the subgraph cannot tell apart. */
  get identity(): string {
    this.#identity ??= this.#prefix(false, EVERY_CALLER_HEADER);
    return this.#identity;
  }

  /** Absent for a private scope when the caller has no private id. */
  prefixOf(scope: Scope): string | undefined {
    if (scope.isPrivate && this.privateId === undefined) return undefined;
    if (scope !== this.subgraph.scopes.shared) return this.#prefix(scope.isPrivate, scope.vary);
    let prefix = this.subgraph.sharedPrefixes.get(this.pool);
    if (prefix === undefined) {
      prefix = this.#prefix(false, scope.vary);
      this.subgraph.sharedPrefixes.set(this.pool, prefix);
    }
    return prefix;
  }

  candidates(): readonly Candidate[] {
    const scopes = this.subgraph.scopes.all;
    if (this.#candidatesOf !== scopes) {
      const candidates: Candidate[] = [];
      for (const scope of scopes) {
        const prefix = this.prefixOf(scope);
        if (prefix !== undefined) candidates.push({ scope, prefix });
      }
      this.#candidates = candidates;
      this.#candidatesOf = scopes;
    }
    return this.#candidates;
  }

  /** The client's names for the headers that a response varies by; `*` if they cannot be listed. */
  clientVary(vary: Vary): string[] {
    const names = vary === EVERY_CALLER_HEADER ? ['*', ...this.#keyHeaders()] : vary;
    return names.flatMap((name) => this.channel.clientNames(name)).filter(isVaryingHeader);
  }

  /** The client's headers that tell one user from another. A browser's cache may serve both. */
  clientIdentifiers(): string[] {
    const source = this.subgraph.settings.privateId;
    const sent = this.#keyHeaders().flatMap((name) => this.channel.clientNames(name));
    if (source?.from === 'header') return [source.name, ...sent];
    return source?.from === 'cookie' ? ['cookie', ...sent] : sent;
  }

  #prefix(isPrivate: boolean, vary: Vary): string {
    const names = vary === EVERY_CALLER_HEADER ? this.#keyHeaders() : vary;
    const values = names.map((name) => this.channel.headers[name] ?? null);
    const id = isPrivate ? this.privateId : null;
    return scopePrefix(this.subgraph.schema, [this.pool, id, vary, names, values]);
  }

  #keyHeaders(): string[] {
    return this.channel.callerHeaders.filter(isVaryingHeader);
  }
}

/** A `no-cache` request has to refresh the entry that other requests read. */
function isVaryingHeader(name: string): boolean {
  return name !== 'cache-control' && isKeyHeader(name);
}
