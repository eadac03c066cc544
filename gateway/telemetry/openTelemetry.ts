import type { Settings } from '../config/settings/Settings.js';
import type { Events } from '../events/Events.js';
import type { Log } from '../events/Log.js';
import type { Stores } from '../store/Stores.js';
import { Telemetry, type Reporting } from './Telemetry.js';

const byEvents = new WeakMap<Events, Telemetry>();

/** Returns the telemetry of the gateway that emits these events. */
export function telemetryOf(events: Events): Telemetry {
  const telemetry = byEvents.get(events);
  if (!telemetry) throw new Error('Telemetry has not been opened.');
  return telemetry;
}

export function openTelemetry(options: {
  readonly settings: Settings;
  readonly events: Events;
  readonly log: Log;
  readonly stores: Stores;
}): Promise<Reporting> {
  const { settings, events, log, stores } = options;
  if (!byEvents.has(events))
    byEvents.set(events, new Telemetry({ events, log, isEmbedded: false }));
  return telemetryOf(events).open(settings, stores);
}
