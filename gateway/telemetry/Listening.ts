import type { EventMap } from '../events/EventMap.js';
import type { Events } from '../events/Events.js';

export type Listeners = { readonly [Name in keyof EventMap]?: (event: EventMap[Name]) => void };

/**
 * Lets only the newest of several configurations listen. In a reload the old and the new are open
 * together, and either may be the one that is closed; no event may count twice or not at all.
 */
export class Listening {
  readonly #events: Events;
  #open: (readonly Listeners[])[] = [];
  #stops: (() => void)[] = [];

  constructor(events: Events) {
    this.#events = events;
  }

  /** Returns the function that steps down. */
  takeOver(listeners: readonly Listeners[]): () => void {
    this.#switchTo([...this.#open, listeners]);
    return () => this.#switchTo(this.#open.filter((other) => other !== listeners));
  }

  #switchTo(open: (readonly Listeners[])[]): void {
    for (const stop of this.#stops) stop();
    this.#open = open;
    this.#stops = (open.at(-1) ?? []).flatMap((listeners) =>
      Object.entries(listeners).map(([name, listener]) =>
        this.#events.on(name as keyof EventMap, listener as (event: unknown) => void),
      ),
    );
  }
}
