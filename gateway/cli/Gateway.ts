import type { Settings } from '../config/settings/Settings.js';
import type { Events } from '../events/Events.js';
import type { Log } from '../events/Log.js';
import { healthRoutes, startingRoutes } from '../transport/healthRoutes.js';
import { InFlight } from '../transport/InFlight.js';
import type { Drain } from '../transport/Listener.js';
import { Listeners } from '../transport/Listeners.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import { openGeneration, type Generation } from './Generation.js';
import type { Configuration, Service, Urls } from './Service.js';

const IDLE_GRACE_MS = 250;

/** Beyond the router's time-out, for the last answer to be written. */
const DRAIN_MARGIN_MS = 5000;

/**
 * The gateway of one process. A reload builds a whole new generation beside the old one and then
 * points the sockets at it, so each request is served by one configuration from start to end.
 */
export class Gateway implements Service {
  current: Generation | undefined;
  readonly #listeners: Listeners;
  readonly #retiring = new Set<Promise<void>>();
  #isStopping = false;

  constructor(
    private readonly events: Events,
    private readonly log: Log,
  ) {
    this.#listeners = new Listeners(events, log);
  }

  async begin({ settings }: Configuration): Promise<void> {
    const site = { settings, routes: startingRoutes(settings), inFlight: new InFlight() };
    await this.#listeners.serve(site, drainFor(settings));
  }

  async serve({ settings }: Configuration, supergraph: Supergraph): Promise<Urls> {
    const { events, log, current: previous } = this;
    const next = await openGeneration({ settings, supergraph, events, log, previous });
    const routes = [...next.routes, ...healthRoutes(settings, () => !this.#isStopping)];
    try {
      await this.#listeners.serve({ ...next, routes }, drainFor(settings));
    } catch (error) {
      this.#retire(next, drainFor(settings));
      throw error;
    }
    this.current = next;
    if (previous) this.#retire(previous, drainFor(previous.settings));
    const all = routes.flatMap((route) => this.#listeners.urlOf(route) ?? []);
    return { graphql: all[0] ?? '', all };
  }

  async stop(drain = drainFor(this.current?.settings)): Promise<void> {
    this.#isStopping = true;
    await this.#listeners.close(drain);
    if (this.current) this.#retire(this.current, drain);
    this.current = undefined;
    await Promise.all(this.#retiring);
  }

  #retire(generation: Generation, { limitMs }: Drain): void {
    const closed = generation.inFlight
      .ended(limitMs)
      .then(() => generation.close())
      .finally(() => this.#retiring.delete(closed));
    this.#retiring.add(closed);
  }
}

function drainFor(settings: Settings | undefined): Drain {
  const limitMs = (settings?.server.timeoutMs ?? 0) + DRAIN_MARGIN_MS;
  return { graceMs: IDLE_GRACE_MS, limitMs };
}
