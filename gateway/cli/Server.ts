import type { Configuration } from '../config/loadSettings.js';
import { Runtime } from '../core/Runtime.js';
import { createGateway, drainLimitMs, type RunningGateway } from '../createGateway.js';
import type { PlannerThread } from '../execution/planning/PlannerThread.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import type { ConfigurableLog } from '../telemetry/openLog.js';
import type { Drain } from '../transport/Listener.js';
import { Listeners } from '../transport/Listeners.js';
import { Site } from '../transport/Site.js';
import type { Service, Urls } from './Service.js';

const IDLE_GRACE_MS = 250;

/** A gateway on the ports that its configuration names. */
export class Server implements Service {
  readonly runtime: Runtime;
  gateway: RunningGateway | undefined;
  readonly #listeners: Listeners;
  #site: Site | undefined;

  constructor(
    private readonly log: ConfigurableLog,
    planner?: PlannerThread,
  ) {
    this.runtime = new Runtime({ log, isEmbedded: false, planner });
    this.#listeners = new Listeners(this.runtime.events, log);
  }

  begin({ settings }: Configuration): Promise<void> {
    return this.#mount(Site.starting(this.runtime, settings));
  }

  async serve(config: Configuration, supergraph: Supergraph): Promise<Urls> {
    const { runtime, log } = this;
    const mount = (site: Site): Promise<void> => this.#mount(site);
    if (this.gateway) await this.gateway.reload({ config, supergraph });
    else this.gateway = await createGateway({ config, supergraph }, { runtime, log, mount });
    const all = this.#site?.routes.flatMap((route) => this.#listeners.urlOf(route) ?? []) ?? [];
    return { graphql: all[0] ?? '', all };
  }

  async stop(drain = drainFor(this.#site)): Promise<void> {
    this.runtime.stop();
    await this.#listeners.close(drain);
    await (this.gateway ? this.gateway.closeWithin(drain.limitMs) : this.runtime.close());
  }

  async #mount(site: Site): Promise<void> {
    await this.#listeners.serve(site, drainFor(site));
    this.#site = site;
  }
}

function drainFor(site: Site | undefined): Drain {
  return { graceMs: IDLE_GRACE_MS, limitMs: drainLimitMs(site?.settings) };
}
