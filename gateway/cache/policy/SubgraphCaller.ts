// This module alone decides who a caller is for the cache: what counts as their credentials, which
// pool and private id they have, and which of their headers join a cache key.
import type { PrivateIdSource } from '../../config/Settings.js';
import { readCookies } from '../../http/readCookies.js';
import { isIncidental, isTracing, REQUEST_ID } from '../../request/headerNames.js';
import { isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { Caller, RequestContext } from '../../request/RequestContext.js';
import type { CallerHeader, Channel } from '../../subgraph/Subgraph.js';
import { format1Prefix } from '../entry/format1.js';
import { digest, scopePrefix } from '../entry/keys.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import type { CallerRules } from './CallerRules.js';
import { parseCacheControl } from './parseCacheControl.js';
import type { Scope, ScopeRule } from './Scope.js';

/** A scope that this caller may read, and the prefix of the caller's cache keys in it. */
export interface ScopedPrefix {
  readonly scope: Scope;
  readonly prefix: string;
}

interface PrivateId {
  readonly value: Json;
  /** Equal values from different sources belong to different people. */
  readonly from: 'header' | 'cookie' | 'claim' | 'session' | 'context' | 'app';
}

const ANONYMOUS_POOL = 'anonymous';
const EVERY_HEADER: ScopeRule = { isPrivate: false, vary: [], keysAllHeaders: true };
const PERSONAL: ScopeRule = { isPrivate: true, vary: [], keysAllHeaders: true };
/** These claims change with each refresh of a token, and say nothing about its bearer. */
const VOLATILE_CLAIMS = new Set(['iat', 'exp', 'nbf', 'jti']);
const NONE: readonly never[] = [];

/**
 * One caller as one subgraph sees them. It gives the prefix of the caller's cache keys for each
 * scope.
 */
export class SubgraphCaller {
  /**
   * The kind of caller, such as anonymous or a role. Even public entries are not shared between
   * pools.
   */
  readonly pool: string;
  /** True if the subgraph is sent something that can tell it who is asking. */
  readonly hasCredentials: boolean = false;
  /** True if a hook or the request's body has set a header, by which a subgraph may answer without saying so in `Vary`. */
  readonly hasHookHeaders: boolean = false;
  readonly skipsReads: boolean = false;
  readonly skipsWrites: boolean = false;
  readonly #rules: CallerRules;
  readonly #privateId: PrivateId | undefined;
  /** The caller's headers that may decide an answer, whatever `Vary` says. */
  readonly #keyHeaders: readonly CallerHeader[] = NONE;
  /** What a hook or a coprocessor has added to every key, as JSON. */
  readonly #keyData: string | undefined;
  #prefixes: Map<ScopeRule, string> | undefined;
  #scopedPrefixes: readonly ScopedPrefix[] = NONE;
  #prefixedScopes: readonly Scope[] | undefined;

  /**
   * @param appId The user's id from an app that knows its users. It takes the place of
   * `private_id`.
   */
  constructor(
    readonly subgraph: SubgraphCache,
    readonly channel: Channel,
    private readonly context: RequestContext,
    appId: string | undefined,
  ) {
    const { privateId: source } = (this.#rules = subgraph.callerRules);
    this.#privateId =
      appId === undefined
        ? source && readPrivateId(source, context)
        : { value: appId, from: 'app' };

    this.#keyData = context.values && readKeyData(context.values, subgraph.name);

    const { callerHeaders, headers } = channel;
    if (callerHeaders.length > 0) {
      this.#keyHeaders = callerHeaders.filter((header) => this.#isKeyHeader(header));
      this.hasHookHeaders = this.#keyHeaders.some(
        ({ source }) => source === 'hook' || source === 'body',
      );
      this.hasCredentials =
        callerHeaders.some((header) => this.#isNamedCredential(header)) ||
        this.#keyHeaders.some((header) => this.#mayIdentify(header));
      if (callerHeaders.some(({ name }) => name === 'cache-control')) {
        const control = parseCacheControl(headers['cache-control'] ?? '');
        this.skipsReads = control.noCache === true;
        this.skipsWrites = control.noStore === true;
      }
    }
    // An answer may depend on a file, which no cache key holds.
    if (context.exchange.uploads) this.skipsReads = this.skipsWrites = true;
    this.pool = this.#choosePool();
  }

  get hasPrivateId(): boolean {
    return this.#privateId !== undefined;
  }

  /** A digest that is equal for callers whom the subgraph has no reason to tell apart. */
  get identity(): string {
    return this.#prefix(EVERY_HEADER);
  }

  /**
   * A digest that is equal only for callers who send the subgraph the same headers, ignored ones
   * included.
   */
  get strictIdentity(): string {
    const names = this.channel.callerHeaders.map(({ name }) => name).filter((n) => !isTracing(n));
    return `${this.identity} ${names.join()} ${this.digestOf(names, false)}`;
  }

  /** Stands in for a private id. It holds every credential, even one that `ignore_headers` names. */
  get credentialIdentity(): string {
    const ignored = this.channel.callerHeaders
      .filter((header) => this.#isNamedCredential(header) && !this.#keyHeaders.includes(header))
      .map(({ name }) => name);
    return ignored.length === 0 ? this.identity : this.identity + this.digestOf(ignored, false);
  }

  /**
   * A digest that is equal for requests that may share private entries. It is absent without a
   * private id.
   */
  get privateIdentity(): string | undefined {
    return this.prefixOf(PERSONAL);
  }

  /**
   * Returns the prefix of this caller's cache keys, or nothing for a private scope without a
   * private id.
   */
  prefixOf(scope: ScopeRule): string | undefined {
    if (scope.isPrivate && !this.#privateId) return undefined;
    const { url, extensions } = this.channel;
    if (scope !== this.subgraph.scopes.shared || extensions || this.#keyData)
      return this.#prefix(scope);
    const name = url === undefined ? this.pool : `${url} ${this.pool}`;
    let prefix = this.subgraph.sharedPrefixes.get(name);
    if (prefix === undefined)
      this.subgraph.sharedPrefixes.set(name, (prefix = this.#prefix(scope)));
    return prefix;
  }

  /** Returns a prefix for each known scope that this caller may read. A lookup tries them all. */
  scopedPrefixes(): readonly ScopedPrefix[] {
    const scopes = this.subgraph.scopes.all;
    if (this.#prefixedScopes !== scopes) {
      const scopedPrefixes: ScopedPrefix[] = [];
      for (const scope of scopes) {
        const prefix = this.prefixOf(scope);
        if (prefix !== undefined) scopedPrefixes.push({ scope, prefix });
      }
      this.#scopedPrefixes = scopedPrefixes;
      this.#prefixedScopes = scopes;
    }
    return this.#scopedPrefixes;
  }

  /** Format 1 keyed only the public entries of anonymous callers safely, so no others are read. */
  get readsFormat1(): boolean {
    const { channel } = this;
    const isChanged = channel.withRequest && (channel.url ?? channel.extensions) !== undefined;
    return (
      this.pool === ANONYMOUS_POOL && this.subgraph.readsFormat1 && !isChanged && !this.#keyData
    );
  }

  format1PrefixOf(scope: ScopeRule = EVERY_HEADER): string | undefined {
    // Format 1 took a caller for anonymous although a rule made a credential of their header.
    if (!this.readsFormat1 || scope.isPrivate || this.#rules.renamedToCredentials.length > 0)
      return undefined;
    return format1Prefix(this.subgraph.schema, scope, this.channel);
  }

  /** Returns a digest of the values that the subgraph is sent in these headers. */
  digestOf(names: readonly string[], isPrivate: boolean): string {
    return digest(JSON.stringify(names.map((name) => this.#keyValue(name, isPrivate))));
  }

  /**
   * Returns the headers that are part of this caller's cache keys, by the names that the subgraph
   * sees.
   */
  keyHeaderNames({ isPrivate, vary, keysAllHeaders }: ScopeRule): string[] {
    const own = keysAllHeaders ? this.#keyHeaders : NONE;
    const kept = isPrivate ? own.filter((header) => !this.#isCoveredByIdCookie(header)) : own;
    const names = [...kept.map(({ name }) => name), ...vary];
    if (isPrivate) names.push(...this.#proofOfId());
    return [...new Set(names)].sort();
  }

  /** Adds the client's headers that decide the pool. An anonymous response varies by them too. */
  addPoolVary(into: Set<string>): void {
    const { channel } = this;
    const { privateId: source, credentialNames, hasWebhook } = this.#rules;
    for (const name of credentialNames) if (channel.forwards(name)) into.add(name);
    for (const name of this.#rules.renamedToCredentials) into.add(name);
    const idHeader = source && headerOfId(source);
    if (idHeader === undefined && !hasWebhook) return;
    const forwarded = channel.clientNames('*');
    const sendsAny = forwarded.length > 0 || channel.callerHeaders.length > 0;
    if (idHeader !== undefined && sendsAny) into.add(idHeader);
    if (!hasWebhook) return;
    for (const name of this.clientVary(EVERY_HEADER)) if (name !== '*') into.add(name);
  }

  /**
   * Returns the client's headers that choose an entry within a pool, or `*` if they cannot be
   * listed.
   */
  clientVary({ isPrivate, vary, keysAllHeaders }: ScopeRule = EVERY_HEADER): string[] {
    const { channel } = this;
    const names = vary.flatMap((name) => channel.clientNames(name));
    if (!keysAllHeaders) return names;
    for (const name of channel.clientNames('*')) {
      // A private answer reaches no shared cache, so an open pattern costs it nothing.
      if (name === '*' ? !isPrivate : !this.#isIgnored(name)) names.push(name);
    }
    for (const { name } of this.#keyHeaders) names.push(...channel.clientNames(name));
    const idHeader = isPrivate && this.#rules.privateId && headerOfId(this.#rules.privateId);
    return idHeader ? [idHeader, ...names] : names;
  }

  #choosePool(): string {
    const id = this.#privateId;
    // A subgraph that is sent nothing of the caller gives a user what it gives a visitor.
    const isUser = id && (this.hasCredentials || this.#keyHeaders.length > 0 || id.from === 'app');
    const kind = isUser
      ? 'private-id'
      : this.hasCredentials || this.hasHookHeaders
        ? 'credentials'
        : ANONYMOUS_POOL;
    const { authenticated, admin, session } = this.context.caller;
    if (admin) return `${kind} admin`;
    // `caller.role` would give the visitors' role for a signed-in caller who has none.
    return authenticated
      ? `${kind} role ${JSON.stringify(session['x-hasura-role'] ?? null)}`
      : kind;
  }

  #isKeyHeader({ name, source, clientName = name }: CallerHeader): boolean {
    // A `no-cache` request has to refresh the entry that other requests read.
    if (name === 'cache-control' || this.#rules.ignoredNames.includes(name)) return false;
    if (source === 'identity' || !this.#isIgnored(clientName)) return true;
    // A rule that renames `referer` to `x-tenant` shows that the subgraph reads it.
    return !this.#rules.ignoredNames.includes(clientName) && !this.#isIgnored(name);
  }

  #isIgnored(clientName: string): boolean {
    const { ignoredNames, credentialNames } = this.#rules;
    if (clientName === 'cache-control' || ignoredNames.includes(clientName)) return true;
    return isIncidental(clientName) && !credentialNames.includes(clientName);
  }

  /**
   * A claim, a session value or a known credential counts even if `ignore_headers` keeps it out of
   * the key.
   */
  #isNamedCredential({ name, source, clientName = name }: CallerHeader): boolean {
    const { credentialNames } = this.#rules;
    return (
      source === 'identity' ||
      credentialNames.includes(clientName) ||
      credentialNames.includes(name)
    );
  }

  /** Larder cannot read the code of a webhook, a hook or an app, so any header may be what names their user. */
  #mayIdentify({ source }: CallerHeader): boolean {
    const { caller, exchange } = this.context;
    const isVouchedFor = this.#rules.hasWebhook || (caller.token === undefined && !caller.admin);
    if (source !== 'app' && source !== 'hook') return caller.authenticated && isVouchedFor;
    return (
      caller.authenticated ||
      this.hasPrivateId ||
      Boolean(exchange.headers.authorization ?? exchange.headers.cookie)
    );
  }

  /**
   * True for the `Cookie` header if `private_id` names one of its cookies. That one then stands for
   * the others in the key, because they change with every page.
   */
  #isCoveredByIdCookie({ name, clientName }: CallerHeader): boolean {
    if (clientName !== 'cookie' || this.#privateId?.from !== 'cookie') return false;
    // With the cookie given twice, the subgraph may read another value than Larder does.
    return readCookies(this.channel.headers[name], this.#rules.privateId?.name ?? '').length === 1;
  }

  /**
   * Returns the headers that carry `Authorization`. They join a private key because anyone can send
   * another's id in a header or cookie, but not with that person's credentials.
   */
  #proofOfId(): string[] {
    const from = this.#privateId?.from;
    if (from !== 'header' && from !== 'cookie' && from !== 'context') return [];
    const isProof = ({ name, clientName = name }: CallerHeader): boolean =>
      clientName === 'authorization' || name === 'authorization';
    return this.channel.callerHeaders.filter(isProof).map(({ name }) => name);
  }

  #prefix(scope: ScopeRule): string {
    let prefix = this.#prefixes?.get(scope);
    if (prefix !== undefined) return prefix;
    const headers = this.keyHeaderNames(scope).map((name) => [
      name,
      this.#keyValue(name, scope.isPrivate),
    ]);
    const owner = scope.isPrivate ? this.#owner() : null;
    const { url, extensions } = this.channel;
    const parts = [url, this.pool, owner, scope.keysAllHeaders, scope.vary, headers];
    if (extensions) parts.push(JSON.stringify(extensions));
    if (this.#keyData) parts.push([this.#keyData]);
    prefix = scopePrefix(this.subgraph.fingerprint, parts);
    (this.#prefixes ??= new Map()).set(scope, prefix);
    return prefix;
  }

  #owner(): Json {
    const { caller } = this.context;
    const { value = null, from = null } = this.#privateId ?? {};
    // A token without a subject may differ from another person's in nothing but its `jti`.
    const id = caller.claims.sub === undefined ? value : withClaimsForToken(value, caller);
    // Two issuers may use the same subject for different people.
    const issuer = caller.claims.iss ?? null;
    // The id's cookie does not stand for a token in another cookie.
    const { token } = caller;
    const holdsToken = (header: CallerHeader): boolean =>
      this.#isCoveredByIdCookie(header) &&
      this.channel.headers[header.name]?.includes(token ?? '') === true;
    const claims =
      token !== undefined && this.#keyHeaders.some(holdsToken) ? claimsOf(caller) : null;
    return [id, from, issuer, claims];
  }

  #keyValue(name: string, isPrivate: boolean): Json {
    const { exchange, caller } = this.context;
    const value = name === REQUEST_ID ? exchange.id : (own(this.channel.headers, name) ?? null);
    return isPrivate ? withClaimsForToken(value, caller) : value;
  }
}

function headerOfId({ from, name }: PrivateIdSource): string | undefined {
  if (from === 'header') return name;
  return from === 'cookie' ? 'cookie' : undefined;
}

function readPrivateId(
  { from, name }: PrivateIdSource,
  context: RequestContext,
): PrivateId | undefined {
  const { headers } = context.exchange;
  const { claims, session } = context.caller;
  // As in Apollo Router, a context value that is not a string counts as absent.
  const fromContext = (): PrivateId | undefined => {
    const value = context.values?.get(name);
    return typeof value === 'string' ? asId('context', value) : undefined;
  };
  switch (from) {
    case 'header':
      return asId(from, own(headers, name));
    case 'cookie':
      return asId(from, readCookies(headers.cookie, name)[0]);
    case 'claim':
      return asId(from, own(claims, name));
    case 'session':
      return asId(from, own(session, name));
    case 'context':
      return fromContext();
    case 'identity':
      return (
        asId('claim', own(claims, name)) ??
        asId('session', own(session, name.toLowerCase())) ??
        fromContext()
      );
  }
}

/**
 * Reads Apollo Router's context value `{ all, subgraphs: { name } }`. Its other members are meant for
 * single subgraph operations, by names that Larder's do not have, and so count for all.
 */
function readKeyData(values: ReadonlyMap<string, unknown>, subgraph: string): string | undefined {
  const given = values.get('apollo::response_cache::key') ?? values.get('apollo_entity_cache::key');
  if (given === undefined || given === null) return undefined;
  if (!isJsonObject(given)) return JSON.stringify([given]);
  const { all, subgraphs, ...others } = given;
  const chosen = (isJsonObject(subgraphs) ? own(subgraphs, subgraph) : undefined) ?? all;
  return chosen === undefined && Object.keys(others).length === 0
    ? undefined
    : JSON.stringify([chosen, others]);
}

function asId(from: PrivateId['from'], value: Json | undefined): PrivateId | undefined {
  return value === undefined || value === null || value === '' ? undefined : { from, value };
}

/** A verified token counts by its claims, so that a user keeps their entries when it is refreshed. */
function withClaimsForToken(value: Json, caller: Caller): Json {
  const { token } = caller;
  if (token === undefined || typeof value !== 'string' || !value.includes(token)) return value;
  return { around: value.split(token), claims: claimsOf(caller) };
}

/**
 * Digests are kept by object, as the verifier gives the same claims object while it remembers a
 * token.
 */
const claimDigests = new WeakMap<JsonObject, string>();

function claimsOf({ claims }: Caller): string {
  let known = claimDigests.get(claims);
  if (known === undefined) {
    const names = Object.keys(claims).filter((name) => !VOLATILE_CLAIMS.has(name));
    known = digest(JSON.stringify(names.sort().map((name) => [name, claims[name]])));
    claimDigests.set(claims, known);
  }
  return known;
}

function own<Value>(object: Readonly<Record<string, Value>>, name: string): Value | undefined {
  return Object.hasOwn(object, name) ? object[name] : undefined;
}

export interface CallerOptions {
  readonly context: RequestContext;
  readonly channelTo: (subgraph: string) => Channel;
  /** The user's id from an app that knows its users. It takes the place of `private_id`. */
  readonly privateId?: string | undefined;
}

/** The `SubgraphCaller`s of one request, each made when its subgraph is first needed. */
export class SubgraphCallers {
  readonly #known: SubgraphCaller[] = [];

  constructor(
    private readonly subgraphs: ReadonlyMap<string, SubgraphCache>,
    private readonly options: CallerOptions,
  ) {}

  /** @param channel Given where the headers are known only fetch by fetch, as with hooks. */
  of(name: string, channel?: Channel): SubgraphCaller {
    if (!channel) for (const known of this.#known) if (known.subgraph.name === name) return known;
    const { context, channelTo, privateId } = this.options;
    const subgraph = this.subgraphs.get(name);
    if (!subgraph) throw new Error(`The supergraph has no subgraph "${name}".`);
    const caller = new SubgraphCaller(subgraph, channel ?? channelTo(name), context, privateId);
    if (!channel) this.#known.push(caller);
    return caller;
  }
}
