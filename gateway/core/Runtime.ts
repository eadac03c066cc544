import { KeySets } from '../access/callers/KeySets.js';
import { AdminLimits } from '../access/limits/AdminLimits.js';
import { LocalRates } from '../access/limits/LocalRates.js';
import { JobQueues } from '../actions/jobs/JobQueues.js';
import { Reloads } from '../cache/Reloads.js';
import { History } from '../console/History.js';
import { Events } from '../events/Events.js';
import type { Log } from '../events/Log.js';
import type { PlannerThread } from '../execution/planning/PlannerThread.js';
import { PlannerThreads } from '../execution/planning/PlannerThreads.js';
import { RedisClients } from '../redis/RedisClients.js';
import { StorePool } from '../store/StorePool.js';
import { Callbacks } from '../subgraph/subscriptions/Callbacks.js';
import type { CircuitBreaker } from '../subgraph/traffic/CircuitBreaker.js';
import type { JsonLog } from '../telemetry/openLog.js';
import { Telemetry } from '../telemetry/Telemetry.js';
import { SharedResources } from '../util/SharedResources.js';
import type { Generation } from './Generation.js';
import { HookModules } from './hooks/HookModules.js';
import { InFlight } from './InFlight.js';
import { LoadShedder } from './LoadShedder.js';
import { QueryTexts } from './persisted/PersistedQueries.js';
import { Streams } from './streams/Streams.js';

export interface RuntimeOptions {
  readonly log: JsonLog;
  /** True inside an app, which owns the process, its ports and its telemetry. */
  readonly isEmbedded: boolean;
  /** A planner thread that several gateways share, because one takes a second to load. Its owner stops it. */
  readonly planner?: PlannerThread;
}

/** Owns all of a gateway that outlives a reload. Each `Generation` borrows from it. */
export class Runtime {
  readonly events = new Events();
  readonly log: Log;
  readonly isEmbedded: boolean;
  readonly plannerThreads: PlannerThreads;
  readonly reloads = new Reloads();
  readonly hookModules = new HookModules();
  readonly queryTexts = new QueryTexts();
  readonly redisClients = new RedisClients();
  readonly storePool: StorePool;
  readonly keySets: KeySets;
  readonly localRates = new LocalRates();
  readonly loadShedder = new LoadShedder();
  readonly adminLimits = new AdminLimits();
  readonly jobQueues: JobQueues;
  readonly streams: Streams;
  /** The exchanges that carry streams, which belong to no generation. */
  readonly streamExchanges = new InFlight();
  readonly callbacks = new Callbacks();
  readonly circuitBreakers = new SharedResources<unknown, CircuitBreaker>((each) => each.discard());
  readonly telemetry: Telemetry;
  readonly consoleHistory: History;
  /** True once the gateway is stopping, so that the health check reports it as not ready. */
  isStopping = false;
  /** The generation that serves new operations. A WebSocket outlives a reload, and so asks each time. */
  serving: Generation | undefined;

  constructor({ log, isEmbedded, planner }: RuntimeOptions) {
    this.log = log;
    this.isEmbedded = isEmbedded;
    this.telemetry = new Telemetry({ events: this.events, log, isEmbedded });
    this.consoleHistory = new History(this.events, this.telemetry);
    this.plannerThreads = new PlannerThreads(planner);
    this.storePool = new StorePool(this.redisClients, { events: this.events, log });
    this.streams = new Streams(this.events, log);
    this.keySets = new KeySets(log);
    this.jobQueues = new JobQueues(this.redisClients, log);
  }

  /** Begins the shutdown. Streams would never end by themselves, so they end now. */
  stop(): void {
    this.isStopping = true;
    this.streams.endAll();
  }

  /** Leaves no socket or timer. Call it once every generation is closed. */
  async close(): Promise<void> {
    await Promise.all([this.jobQueues.close(), this.keySets.close(), this.storePool.close()]);
    // The connections go last, because a closing store gives up its lease through them.
    await this.redisClients.close();
    await this.plannerThreads.close();
  }
}
