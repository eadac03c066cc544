import { SubscriptionEvent } from '../../cache/entity/SubscriptionEvent.js';
import type { Events } from '../../events/Events.js';
import type { FetchError } from '../../request/Fetcher.js';
import type { Upstream } from '../../subgraph/Upstream.js';

export interface UpstreamListener {
  next(event: SubscriptionEvent): void;
  end(errors: readonly FetchError[]): void;
}

/** An open subscription to a subgraph. It ends with its last listener. */
export class OpenUpstream {
  /** Resolves once the subgraph has been asked, or the listeners have been told why it could not be. */
  opened: Promise<void> | undefined;
  hasEnded = false;
  readonly #listeners = new Set<UpstreamListener>();
  readonly #controller = new AbortController();

  constructor(
    readonly key: string,
    readonly isShared: boolean,
    private readonly onEnd: () => void,
  ) {}

  /** The first listener opens it, so that not even an answer that comes at once is missed. */
  join(upstream: Upstream, listener: UpstreamListener): void {
    const listeners = this.#listeners.add(listener);
    this.opened ??= upstream.open(
      {
        next(result) {
          const event = new SubscriptionEvent(result);
          for (const each of listeners) each.next(event);
        },
        end: (errors) => {
          this.#end();
          for (const each of listeners) each.end(errors);
        },
      },
      this.#controller.signal,
    );
  }

  leave(listener: UpstreamListener): void {
    if (this.#listeners.delete(listener) && this.#listeners.size === 0) this.#end();
  }

  #end(): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    this.#controller.abort();
    this.onEnd();
  }
}

/** The subscriptions to subgraphs, which identical requests share. They outlive a reload. */
export class SharedUpstreams {
  readonly #byKey = new Map<string, OpenUpstream>();

  constructor(private readonly events: Events) {}

  /** Returns the subscription that the caller is to join at once. */
  acquire(subgraph: string, { key, isShared }: Upstream): OpenUpstream {
    const known = isShared ? this.#byKey.get(key) : undefined;
    if (known) return known;
    const { emit } = this.events;
    const open = new OpenUpstream(key, isShared, () => {
      if (isShared) this.#byKey.delete(key);
      emit.upstream?.({ subgraph, change: -1 });
    });
    if (isShared) this.#byKey.set(key, open);
    emit.upstream?.({ subgraph, change: 1 });
    return open;
  }
}
