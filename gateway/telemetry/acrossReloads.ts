import type { Events } from '../events/Events.js';

/** Makes one value for each gateway. Its `Events` is what lasts as long as a gateway does. */
export function acrossReloads<T>(create: (events: Events) => T): (events: Events) => T {
  const values = new WeakMap<Events, T>();
  return (events) => {
    const value = values.get(events) ?? create(events);
    values.set(events, value);
    return value;
  };
}
