import { isSocketPath } from '../config/schema/network.js';
import type { Events } from '../events/Events.js';
import type { Log } from '../events/Log.js';
import type { Route } from '../http/Route.js';
import { Listener, type Drain } from './Listener.js';
import { overlap, planSockets, printAddress, type SocketPlan } from './planSockets.js';
import type { Site } from './Site.js';

/** Every socket of the process. */
export class Listeners {
  #open: Listener[] = [];
  readonly #draining = new Set<Promise<void>>();

  constructor(
    private readonly events: Events,
    private readonly log: Log,
  ) {}

  /**
   * Serves this site from now on, keeping the sockets that it shares with the last one.
   * @throws ConfigError if an address cannot be had, and then the last site is still served.
   */
  async serve(site: Site, drain: Drain): Promise<void> {
    const plans = await planSockets(site);
    const added = plans.filter((plan) => !this.#open.some((open) => isSame(open.plan, plan)));
    // From 127.0.0.1 to 0.0.0.0, say, or to TLS: the old socket has to go before the new one can bind.
    const inTheWay = this.#open.filter(({ plan }) => added.some((other) => clash(plan, other)));
    this.#retire(inTheWay, drain);
    try {
      for (const plan of added) await this.#listen(plan, site);
    } catch (error) {
      const opened = this.#open.filter(({ plan }) => added.includes(plan));
      this.#retire(opened, drain);
      for (const old of inTheWay) await this.#listen(old.plan, old.site);
      throw error;
    }
    for (const listener of this.#open) {
      const plan = plans.find((wanted) => isSame(wanted, listener.plan));
      if (plan) listener.serve(plan, site);
      else this.#retire([listener], drain);
    }
  }

  /** Where a route is served, with the port that was really bound. */
  urlOf(route: Route): string | undefined {
    for (const { plan, port } of this.#open) {
      const mount = plan.mounts.find((candidate) => candidate.route === route);
      if (mount && isSocketPath(mount.host)) return `unix://${mount.host}?path=${route.path}`;
      const scheme = plan.isSecure ? 'https' : 'http';
      if (mount) return `${scheme}://${printAddress({ host: mount.host, port })}${route.path}`;
    }
    return undefined;
  }

  async close(drain: Drain): Promise<void> {
    this.#retire(this.#open, drain);
    await Promise.all(this.#draining);
  }

  async #listen(plan: SocketPlan, site: Site): Promise<void> {
    const listener = new Listener(plan, site, this.events, this.log);
    await listener.listen();
    this.#open = [...this.#open, listener];
  }

  #retire(listeners: readonly Listener[], drain: Drain): void {
    this.#open = this.#open.filter((listener) => !listeners.includes(listener));
    for (const listener of listeners) {
      const drained = listener.drain(drain).finally(() => this.#draining.delete(drained));
      this.#draining.add(drained);
    }
  }
}

function isSame(a: SocketPlan, b: SocketPlan): boolean {
  return a.host === b.host && a.port === b.port && a.isSecure === b.isSecure;
}

function clash(a: SocketPlan, b: SocketPlan): boolean {
  return (a.port !== 0 || isSocketPath(a.host)) && a.port === b.port && overlap(a.host, b.host);
}
