import type { EventMap } from './EventMap.js';

type Listener<Name extends keyof EventMap> = (event: EventMap[Name]) => void;

/**
 * How telemetry and the console learn what happens. Emit with `events.emit.fetchEnd?.({ ... })`:
 * with no listener the event is not even built.
 */
export class Events {
  readonly emit: { [Name in keyof EventMap]?: Listener<Name> } = {};
  readonly #listeners: { [Name in keyof EventMap]?: Listener<Name>[] } = {};

  /** Listeners run synchronously and must not throw. Returns the function that stops listening. */
  on<Name extends keyof EventMap>(name: Name, listener: Listener<Name>): () => void {
    this.#set(name, [...(this.#listeners[name] ?? []), listener]);
    return () => this.#set(name, this.#listeners[name]?.filter((l) => l !== listener) ?? []);
  }

  #set<Name extends keyof EventMap>(name: Name, listeners: Listener<Name>[]): void {
    const all: Listener<Name> = (event) => {
      for (const listener of listeners) listener(event);
    };
    (this.#listeners as Record<Name, Listener<Name>[]>)[name] = listeners;
    (this.emit as Record<Name, Listener<Name> | undefined>)[name] =
      listeners.length > 1 ? all : listeners[0];
  }
}
