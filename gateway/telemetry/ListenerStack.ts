import type { EventMap } from '../events/EventMap.js';
import type { Events } from '../events/Events.js';

export type EventListeners = {
  readonly [Name in keyof EventMap]?: (event: EventMap[Name]) => void;
};

/**
 * Subscribes only the listeners that were pushed last. During a reload the old and the new
 * generation are both open, and either may be closed first, yet every event must count exactly once.
 */
export class ListenerStack {
  readonly #events: Events;
  #stack: (readonly EventListeners[])[] = [];
  #unsubscribes: (() => void)[] = [];

  constructor(events: Events) {
    this.#events = events;
  }

  /** Returns the function that removes these listeners, wherever they are in the stack by then. */
  push(listeners: readonly EventListeners[]): () => void {
    this.#switchTo([...this.#stack, listeners]);
    return () => this.#switchTo(this.#stack.filter((other) => other !== listeners));
  }

  #switchTo(stack: (readonly EventListeners[])[]): void {
    for (const unsubscribe of this.#unsubscribes) unsubscribe();
    this.#stack = stack;
    this.#unsubscribes = (stack.at(-1) ?? []).flatMap((listeners) =>
      Object.entries(listeners).map(([name, listener]) =>
        this.#events.on(name as keyof EventMap, listener as (event: unknown) => void),
      ),
    );
  }
}
