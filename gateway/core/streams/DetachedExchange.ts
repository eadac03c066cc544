import type { IncomingHttpHeaders } from 'node:http';
import type { ClientExchange, Exchange } from '../../request/RequestContext.js';

/**
 * Stands for a client's exchange in work that is done long after its request, or for several clients.
 * Its listeners go with it, where those of the real exchange would pile up for as long as the stream.
 */
export class DetachedExchange implements ClientExchange {
  readonly id: string;
  readonly method: string;
  readonly path: string;
  readonly remoteAddress: string;
  readonly search: string | undefined;
  hookHeaders: ReadonlySet<string> | undefined;
  isAborted = false;
  #listeners: (() => void)[] | undefined;

  constructor(
    exchange: Exchange,
    public headers: IncomingHttpHeaders = exchange.headers,
  ) {
    this.id = exchange.id;
    this.method = exchange.method;
    this.path = exchange.path;
    this.search = exchange.search;
    this.hookHeaders = exchange.hookHeaders;
    this.remoteAddress = exchange.remoteAddress;
  }

  onEnd(listener: () => void): void {
    if (this.isAborted) queueMicrotask(listener);
    else (this.#listeners ??= []).push(listener);
  }

  /** Says that nobody waits for the work any more. */
  abort(): void {
    this.isAborted = true;
    for (const listener of this.#listeners?.splice(0) ?? []) listener();
  }
}
