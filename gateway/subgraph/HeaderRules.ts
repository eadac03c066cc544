import type { IncomingHttpHeaders } from 'node:http';
import { LRUCache } from 'lru-cache';
import type { HeaderRule } from '../config/Settings.js';
import { ANONYMOUS, type Caller, type RequestContext } from '../request/RequestContext.js';
import { type JsonPath, selectByPath } from '../request/jsonPath.js';
import { readString } from '../request/exactJson.js';
import {
  ADMIN_SECRET,
  isListedAsHopByHop,
  mayBeInserted,
  mayBePropagated,
} from '../request/headerNames.js';
import type { Json } from '../request/json.js';
import type { CallerHeader, Channel, HeaderChanges } from './Subgraph.js';
import { toHeaderValue } from './toHeaderValue.js';

export type AppliedRules = Pick<Channel, 'headers' | 'callerHeaders'>;

interface Header {
  /** Absent when the name is only reserved. */
  readonly value: string | undefined;
  /** `identity` is a claim or a session value, and `default` what stands in for a missing value. */
  readonly source: 'constant' | 'default' | 'client' | 'identity' | 'hook' | 'body';
  readonly clientName?: string;
}

type Headers = Map<string, Header>;

/** A longer value from a request's body counts as absent, because servers refuse such a header. */
const MAX_BODY_VALUE_LENGTH = 8192;

/** One subgraph's header rules. */
export class HeaderRules {
  readonly #rules: readonly HeaderRule[];
  readonly #usesIdentity: boolean;
  readonly #readsBody: boolean;
  /** Whether any rule reads a client's header, by name. Clients choose the names. */
  readonly #isRead = new LRUCache<string, boolean>({
    maxSize: 20_000,
    sizeCalculation: (_, name) => name.length + 1,
  });
  readonly #namesRead: readonly string[];
  readonly #hasPatterns: boolean;
  /** The outcome for every caller who brings nothing that a rule reads. */
  readonly #constant: AppliedRules;
  /** The client's headers that rules send by name, and `*` if a pattern may send others. */
  readonly #everyClientName: readonly string[];

  constructor(rules: readonly HeaderRule[]) {
    this.#rules = rules.filter(isPermitted);
    this.#usesIdentity = this.#rules.some(insertsIdentity);
    this.#readsBody = this.#rules.some((rule) => rule.kind === 'insertPath');
    this.#namesRead = this.#rules.flatMap((rule) => (rule.kind === 'propagate' ? rule.named : []));
    this.#hasPatterns = this.#rules.some((rule) => rule.kind === 'propagateMatching');
    this.#constant = this.#run({}, ANONYMOUS);
    const named = this.#rules.flatMap((rule) =>
      rule.kind === 'propagate' ? this.#sourcesOf(rule.rename ?? rule.named) : [],
    );
    this.#everyClientName = [...new Set(named), ...(this.#hasPatterns ? ['*'] : [])];
  }

  apply(context: RequestContext): AppliedRules {
    const applied = this.#apply(context);
    const { hookHeaders } = context.exchange;
    if (!hookHeaders || applied.callerHeaders.length === 0) return applied;
    const callerHeaders = applied.callerHeaders.map((header): CallerHeader =>
      hookHeaders.has(header.clientName ?? '') ? { ...header, source: 'hook' } : header,
    );
    return { headers: applied.headers, callerHeaders };
  }

  #apply(context: RequestContext): AppliedRules {
    const {
      exchange: { headers },
      caller,
      values,
    } = context;
    if (this.#readsBody) {
      const { query, operationName, variables, extensions } = context;
      return this.#run(headers, caller, values, { query, operationName, variables, extensions });
    }
    const dependsOnCaller =
      (this.#usesIdentity && (caller.authenticated || values !== undefined)) ||
      this.#readsAny(headers);
    return dependsOnCaller ? this.#run(headers, caller, values) : this.#constant;
  }

  /** See `Channel.clientNames`. */
  clientNames(header: string): readonly string[] {
    return header === '*' ? this.#everyClientName : [...new Set(this.#sourcesOf(header))];
  }

  /** See `Channel.forwards`. */
  forwards(clientName: string): boolean {
    if (this.#everyClientName.includes(clientName)) return true;
    return this.#hasPatterns && this.#sourcesOf(clientName).includes(clientName);
  }

  #sourcesOf(header: string): string[] {
    /** Absent while the header is reserved for a claim or session value. */
    let names: string[] | undefined = [];
    for (const rule of this.#rules) {
      if (rule.kind === 'propagate') {
        if ((rule.rename ?? rule.named) === header) names?.push(rule.named);
      } else if (rule.kind === 'propagateMatching') {
        if (this.#matches(rule.matching, header)) names?.push(header);
      } else if (rule.kind === 'removeMatching') {
        if (rule.matching.test(header)) names = [];
      } else if (rule.kind === 'insertPath' && rule.default === undefined) {
        // Without a match the header keeps its earlier value, and so its sources.
        continue;
      } else if ((rule.kind === 'remove' ? rule.named : rule.name) === header) {
        names = insertsIdentity(rule) ? undefined : [];
      }
    }
    return names ?? [];
  }

  #readsAny(given: IncomingHttpHeaders): boolean {
    for (const name of this.#namesRead) if (given[name] !== undefined) return true;
    if (this.#hasPatterns) for (const name in given) if (this.#anyPatternReads(name)) return true;
    return false;
  }

  #anyPatternReads(name: string): boolean {
    let isRead = this.#isRead.get(name);
    if (isRead === undefined) {
      isRead = this.#rules.some(
        (rule) => rule.kind === 'propagateMatching' && this.#matches(rule.matching, name),
      );
      this.#isRead.set(name, isRead);
    }
    return isRead;
  }

  /** A broad pattern must not hand out the admin secret, or let a client forge an identity. */
  #matches(pattern: RegExp, name: string): boolean {
    if (!pattern.test(name) || !mayBePropagated(name) || name === ADMIN_SECRET) return false;
    return !this.#rules.some((rule) => insertsIdentity(rule) && rule.name === name);
  }

  #run(
    given: IncomingHttpHeaders,
    { session, claims }: Caller,
    values?: RequestContext['values'],
    body?: Json,
  ): AppliedRules {
    const headers: Headers = new Map();
    for (const rule of this.#rules) {
      switch (rule.kind) {
        case 'propagate':
          propagate(headers, rule.rename ?? rule.named, read(given, rule.named, rule.default));
          break;
        case 'propagateMatching':
          for (const name in given) {
            if (!this.#anyPatternReads(name) || !rule.matching.test(name)) continue;
            propagate(headers, name, read(given, name));
          }
          break;
        case 'insert':
          headers.set(rule.name, { value: rule.value, source: 'constant' });
          break;
        case 'insertPath': {
          const value = headerValueAt(body, rule.path);
          if (value !== undefined) headers.set(rule.name, { value, source: 'body' });
          else if (rule.default !== undefined)
            headers.set(rule.name, { value: rule.default, source: 'constant' });
          break;
        }
        case 'insertFromSession':
          insertIdentity(headers, rule.name, own(session, rule.variable));
          break;
        case 'insertFromClaim':
          insertIdentity(headers, rule.name, own(claims, rule.claim));
          break;
        case 'insertFromContext': {
          // As in Apollo Router, only a string is used.
          const value = values?.get(rule.key);
          insertIdentity(
            headers,
            rule.name,
            typeof value === 'string' ? readString(value) : undefined,
            'hook',
          );
          break;
        }
        case 'remove':
          headers.delete(rule.named);
          break;
        case 'removeMatching':
          for (const name of headers.keys()) if (rule.matching.test(name)) headers.delete(name);
      }
    }
    return summarise(headers);
  }
}

function summarise(all: Headers): AppliedRules {
  const headers: Record<string, string> = {};
  const callerHeaders: CallerHeader[] = [];
  for (const [name, { value, source, clientName }] of all) {
    if (value === undefined) continue;
    headers[name] = value;
    if (source !== 'constant' && source !== 'default')
      callerHeaders.push({ name, source, clientName });
  }
  return { headers, callerHeaders: callerHeaders.sort(byName) };
}

/** Applies what a hook has changed. A header that it removed is caller-dependent too, by its absence. */
export function withChanges(
  { headers, callerHeaders }: AppliedRules,
  changes: HeaderChanges,
): AppliedRules {
  const entries = [...Object.entries(headers).filter(([name]) => !changes.has(name)), ...changes];
  const own = [...changes.keys()].map((name): CallerHeader => ({ name, source: 'hook' }));
  return {
    headers: Object.fromEntries(
      entries.filter((entry): entry is [string, string] => entry[1] !== undefined),
    ),
    callerHeaders: [...callerHeaders.filter(({ name }) => !changes.has(name)), ...own].sort(byName),
  };
}

function byName(a: CallerHeader, b: CallerHeader): number {
  return a.name < b.name ? -1 : 1;
}

function isPermitted(rule: HeaderRule): boolean {
  if (rule.kind === 'propagate') return mayBePropagated(rule.rename ?? rule.named);
  return !('name' in rule) || mayBeInserted(rule.name);
}

function insertsIdentity(
  rule: HeaderRule,
): rule is Extract<
  HeaderRule,
  { kind: 'insertFromSession' | 'insertFromClaim' | 'insertFromContext' }
> {
  return rule.kind.startsWith('insertFrom');
}

function own<T>(values: Readonly<Record<string, T>>, name: string): T | undefined {
  return Object.hasOwn(values, name) ? values[name] : undefined;
}

function read(given: IncomingHttpHeaders, name: string, fallback?: string): Header | undefined {
  const value = own(given, name);
  if (value === undefined || isListedAsHopByHop(given.connection, name)) {
    return fallback === undefined ? undefined : { value: fallback, source: 'default' };
  }
  const text = typeof value === 'string' ? value : value.join(', ');
  return { value: text, source: 'client', clientName: name };
}

function headerValueAt(body: Json | undefined, path: JsonPath): string | undefined {
  const value = selectByPath(body, path);
  if (value === undefined || value === null) return undefined;
  const text = toHeaderValue(value);
  return text.length > MAX_BODY_VALUE_LENGTH ? undefined : text;
}

/** As in Apollo Router, the first `propagate` rule that gives a header a value wins. */
function propagate(headers: Headers, name: string, header: Header | undefined): void {
  const source = headers.get(name)?.source;
  if (header && (source === undefined || source === 'constant' || source === 'body'))
    headers.set(name, header);
}

function insertIdentity(
  headers: Headers,
  name: string,
  value: Json | undefined,
  source: 'identity' | 'hook' = 'identity',
): void {
  const before = headers.get(name);
  if (value !== undefined && value !== null) {
    headers.set(name, { value: toHeaderValue(value), source });
  } else if (before?.source !== 'identity' && before?.source !== 'hook') {
    // The subgraph trusts this header, so no client's may stand in for it, now or by a later rule.
    const isClients = before?.source === 'client' || before?.source === 'body';
    const fallback = isClients ? undefined : before?.value;
    headers.set(name, { value: fallback, source: 'default' });
  }
}
