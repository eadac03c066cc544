import { Reloads } from '../cache/Reloads.js';
import { History } from '../console/History.js';
import { Events } from '../events/Events.js';
import type { Log } from '../events/Log.js';
import { PlannerThread } from '../execution/planning/PlannerThread.js';
import { Telemetry } from '../telemetry/Telemetry.js';
import { QueryTexts } from './PersistedQueries.js';

export interface RuntimeOptions {
  readonly log: Log;
  /** True inside an app, which owns the process, its ports and its telemetry. */
  readonly isEmbedded: boolean;
  /** One that several gateways share, and that its owner stops. Loading a planner takes a second. */
  readonly planner?: PlannerThread;
}

/** Owns all of a gateway that outlives a reload. Each `Generation` borrows from it. */
export class Runtime {
  readonly events = new Events();
  readonly log: Log;
  readonly isEmbedded: boolean;
  readonly planner: PlannerThread;
  readonly reloads = new Reloads();
  readonly queryTexts = new QueryTexts();
  readonly telemetry: Telemetry;
  readonly consoleHistory: History;
  /** From then on the health check says that it is not ready. */
  isStopping = false;
  readonly #ownsPlanner: boolean;

  constructor({ log, isEmbedded, planner }: RuntimeOptions) {
    this.log = log;
    this.isEmbedded = isEmbedded;
    this.telemetry = new Telemetry({ events: this.events, log, isEmbedded });
    this.consoleHistory = new History(this.events, this.telemetry);
    this.planner = planner ?? new PlannerThread();
    this.#ownsPlanner = planner === undefined;
  }

  /** Call it once every generation is closed. */
  async close(): Promise<void> {
    if (this.#ownsPlanner) await this.planner.close();
  }
}
