import { section, type SettingsOf } from '../schema/collections.js';
import { headerMap } from '../schema/network.js';
import { delayOrSwitch } from '../schema/quantities.js';

export const pollInterval = delayOrSwitch(10_000);

export const supergraphSource = section({
  poll_interval: pollInterval
    .prefault('10s')
    .describe('How often the URL is asked for a new supergraph, or "disabled".'),
  headers: headerMap.prefault({}).describe('Sent with each request for the supergraph.'),
}).transform(({ poll_interval, headers }) => ({
  /** Zero turns polling off. */
  pollIntervalMs: poll_interval,
  headers,
}));

export type SupergraphSourceSettings = SettingsOf<typeof supergraphSource>;
