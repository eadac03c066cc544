import type { Events } from '../events/Events.js';
import type { Log } from '../events/Log.js';

/** Where a store reports its calls and its health. */
export interface Observers {
  readonly events: Events;
  readonly log: Log;
}
