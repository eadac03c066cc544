import type { Events } from '../events/Events.js';
import type { Log } from '../events/Log.js';

/** Read at each use, because a store outlives a reload and these may not. */
export interface Observers {
  readonly events: Events;
  readonly log: Log;
}
