import type { IncomingHttpHeaders } from 'node:http';
import { type DocumentNode, parse } from 'graphql';
import { isIncidental } from '../../request/headerNames.js';
import type { Exchange } from '../../request/RequestContext.js';
import type { Context } from '../Context.js';
import type { HookContext, HookOperation } from './Hooks.js';
import { toHookValue } from './values.js';

/**
 * The client's headers as hooks see them. A response may depend on whatever a hook has read, so the
 * reads are noted, for a cache downstream to be told.
 */
export class WatchedHeaders {
  readonly namesRead = new Set<string>();
  /** True once a hook has gone through all of them, or read the client's address. */
  hasReadAll = false;
  #isChanged = false;
  #plain: Headers | undefined;
  #watched: Headers | undefined;

  constructor(private readonly exchange: Exchange) {}

  get headers(): Headers {
    const plain = (this.#plain ??= toHeaders(this.exchange.headers));
    return (this.#watched ??= new Proxy(plain, {
      get: (target, member) => {
        const value: unknown = Reflect.get(target, member, target);
        if (typeof value !== 'function' || member === 'constructor') return value;
        return (...given: unknown[]): unknown => {
          this.#note(member, String(given[0]).toLowerCase());
          return Reflect.apply(value, target, given);
        };
      },
    }));
  }

  /** Makes what `onRequest` has changed the request's own headers. */
  applyChanges(): void {
    if (this.#isChanged && this.#plain) this.exchange.headers = Object.fromEntries(this.#plain);
  }

  #note(member: string | symbol, name: string): void {
    if (member === 'set' || member === 'append' || member === 'delete') this.#isChanged = true;
    else if (member !== 'get' && member !== 'has') this.hasReadAll = true;
    else if (!isIncidental(name)) this.namesRead.add(name);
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
    this.#watched.hasReadAll = true;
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
