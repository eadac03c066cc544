import type { Settings } from '../config/settings/Settings.js';
import type { Route } from '../http/Route.js';
import type { InFlight } from './InFlight.js';

/** All that one configuration serves, on any of its addresses. */
export interface Site {
  readonly settings: Settings;
  readonly routes: readonly Route[];
  readonly inFlight: InFlight;
}
