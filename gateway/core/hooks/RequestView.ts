import type { IncomingHttpHeaders } from 'node:http';
import { type DocumentNode, parse } from 'graphql';
import { isIncidental, isTracing } from '../../request/headerNames.js';
import type { Exchange } from '../../request/RequestContext.js';
import type { Context } from '../Context.js';
import type { HookContext, HookOperation } from './Hooks.js';
import { toHookValue } from './values.js';

const WATCHED_METHODS = [
  ...['get', 'has', 'set', 'append', 'delete', 'entries', 'keys', 'values', 'forEach'],
  Symbol.iterator,
];

/**
 * The client's headers as hooks see them. A response may depend on whatever a hook has read, so the
 * reads are noted, for a cache downstream to be told.
 */
export class WatchedHeaders {
  readonly namesRead = new Set<string>();
  /** True once a hook has read something by which a shared cache cannot tell clients apart. */
  isPersonal = false;
  #isChanged = false;
  #headers: Headers | undefined;

  constructor(private readonly exchange: Exchange) {}

  get headers(): Headers {
    if (this.#headers) return this.#headers;
    const headers = (this.#headers = toHeaders(this.exchange.headers));
    for (const method of WATCHED_METHODS) {
      const original = Reflect.get(headers, method) as (...given: unknown[]) => unknown;
      const value = (...given: unknown[]): unknown => {
        this.#note(method, String(given[0]).toLowerCase());
        return original.apply(headers, given);
      };
      Object.defineProperty(headers, method, { value });
    }
    return headers;
  }

  /** Makes what `onRequest` or a coprocessor has changed the request's own headers. */
  applyChanges(): void {
    if (!this.#isChanged || !this.#headers) return;
    const { exchange } = this;
    const before = toHeaders(exchange.headers);
    const after = [...Headers.prototype.entries.call(this.#headers)];
    const written = after.filter(([name, value]) => before.get(name) !== value);
    exchange.headers = Object.fromEntries(after);
    exchange.hookHeaders = new Set([
      ...(exchange.hookHeaders ?? []),
      ...written.map(([name]) => name),
    ]);
  }

  /** Puts earlier headers back. What has been read stays noted. */
  restore(headers: IncomingHttpHeaders): void {
    this.exchange.headers = headers;
    this.#headers = undefined;
  }

  #note(method: string | symbol, name: string): void {
    if (method === 'set' || method === 'append' || method === 'delete') this.#isChanged = true;
    else if (method !== 'get' && method !== 'has') this.isPersonal = true;
    else if (isTracing(name)) return;
    // A CDN writes headers such as `x-forwarded-for` itself, and does not vary by them.
    else if (isIncidental(name)) this.isPersonal = true;
    else this.namesRead.add(name);
  }
}

/** The context that hooks get. It copies only what they read. */
export class RequestView implements HookContext {
  readonly requestId: string;
  readonly method: string;
  readonly path: string;
  readonly values: Map<string, unknown>;
  readonly #context: Context;
  readonly #watched: WatchedHeaders;
  #operation: HookOperation | undefined;
  #variables: Record<string, unknown> | undefined;

  constructor(context: Context, watched: WatchedHeaders) {
    ({ id: this.requestId, method: this.method, path: this.path } = context.exchange);
    this.values = context.values ?? new Map<string, unknown>();
    this.#context = context;
    this.#watched = watched;
  }

  get headers(): Headers {
    return this.#watched.headers;
  }

  get remoteAddress(): string {
    this.#watched.isPersonal = true;
    return this.#context.exchange.remoteAddress;
  }

  get signal(): AbortSignal {
    return this.#context.signal;
  }

  get operation(): HookOperation | undefined {
    const { operation, query } = this.#context;
    let document: DocumentNode | undefined;
    return (this.#operation ??= operation && {
      kind: operation.kind,
      name: operation.name,
      query,
      get document() {
        return (document ??= parse(query, { noLocation: true }));
      },
    });
  }

  get variables(): Record<string, unknown> | undefined {
    return (this.#variables ??= toHookValue(this.#context.coercedVariables) as
      Record<string, unknown> | undefined);
  }
}

export function toHeaders(given: IncomingHttpHeaders): Headers {
  const headers = new Headers();
  for (const [name, value = []] of Object.entries(given)) {
    // HTTP/2 has pseudo-headers, such as `:path`, which `Headers` refuses.
    if (!name.startsWith(':')) for (const line of [value].flat()) headers.append(name, line);
  }
  return headers;
}
