import { entry, range } from '../fixtures.js';
import { type Call, Clients, PLACES } from './Clients.js';
import { Fleet, type Instance, pickTags, pickTargets, type Run } from './Fleet.js';
import { KINDS, NO_FAULTS } from './Network.js';
import { Process } from './Process.js';
import { NODES } from './SimulatedRedis.js';

const STEPS = 1000;
const EVICTED_KEYS = ['*:state', '*:purges', '*:leases', '*'];

/** What happens to Redis. The network and the processes misbehave in every scenario. */
export interface Disasters {
  readonly evicts?: boolean;
  readonly failsOver?: boolean;
  readonly keepsEntriesAfterFailover?: boolean;
  readonly hidesRunId?: boolean;
}

/** Draws each step at random from all that the clients, the network and Redis could do next. */
export class PromiseSimulation {
  readonly #fleet: Fleet;
  readonly #clients: Clients;
  readonly #running: { call: Call; isMutation: boolean }[] = [];
  #hasRolledBack = false;

  constructor(
    private readonly setUp: Run,
    private readonly disasters: Disasters,
  ) {
    this.#fleet = new Fleet(setUp, {
      keepsEntriesAfterFailover: disasters.keepsEntriesAfterFailover ?? false,
      fetchTimeoutMs: 1500,
      insertTimeoutMs: 1500,
      invalidateTimeoutMs: setUp.random.pick([300, 2000]),
      maintenanceTimeoutMs: setUp.random.pick([500, 3000]),
    });
    this.#clients = new Clients(this.#fleet, setUp.random);
  }

  async run(): Promise<void> {
    const { random, redis } = this.setUp;
    const { evicts, failsOver, hidesRunId } = this.disasters;
    const fleet = this.#fleet;
    const clients = this.#clients;
    const { network, clock } = fleet;
    await redis.reset(!hidesRunId);
    for (const index of range(3)) this.#launch(index);
    await fleet.idle(1200);
    if (failsOver) await redis.replicate(NODES.log);
    network.faults = {
      delay: random.pick([0.02, 0.05, 0.2]),
      loss: random.pick([0, 0.005, 0.04]),
      duplicate: random.pick([0, 0.1]),
      delaysMs: [20, 100, 400, 2000],
      lostWakeUp: random.pick([0, 0.5, 1]),
      slow: random.pick([undefined, ...KINDS]),
    };
    // Each run has its own mix, since some races need many purges and others need few.
    const often = () => random.pick([0.3, 1, 3]);
    const [purging, mutating, stalling, losing] = [often(), often(), often(), often()];
    const tickMs = random.pick([20, 100]);
    const evicted = random.pick(EVICTED_KEYS);
    const nodes = [NODES.log, ...Object.values(NODES)];

    for (let step = 0; step < STEPS; step++) {
      const instance = random.pick(fleet.instances);
      const { process } = instance;
      const acts = Number(!process.isPaused);
      const due = network.due().length;
      const stallUntilMs = clock.nowMs + random.below(3000);
      await random.weighted<() => unknown>([
        [due && 20 + 5 * due, () => network.deliverOne()],
        [due ? 3 : 30, () => (clock.nowMs += random.below(due ? tickMs : 150))],
        [acts * 2, () => fleet.start(clients.read(instance, [random.pick(PLACES)]))],
        [acts * 1.5, () => this.#startCall(instance, false)],
        [acts * 0.5, () => fleet.start(this.#assemble(instance))],
        [Math.min(this.#running.length, 3), () => this.#endCall()],
        [acts * 0.5 * purging, () => fleet.start(clients.purge(instance, pickTargets(random)))],
        [acts * 0.3 * mutating, () => this.#startCall(instance, true)],
        [0.1 * stalling, () => (process.cutUntilMs = stallUntilMs)],
        [0.1 * stalling, () => (process.pausedUntilMs = stallUntilMs)],
        // Without a run_id, only an instance that lives on can tell that the log went back.
        [hidesRunId ? 0 : 0.05, () => this.#launch(random.below(3))],
        [evicts ? 0.3 * losing : 0, () => this.#evict(evicted)],
        [failsOver ? 0.3 : 0, () => redis.replicate(random.pick(nodes))],
        [failsOver ? 0.3 * losing : 0, () => this.#failOver(random.pick(nodes))],
      ])();
      await fleet.turn();
    }
    await this.#checkRecovery();
  }

  /** Wall clocks differ by up to a second, and monotonic clocks by up to 8% in their rate. */
  #launch(index: number): void {
    const { random } = this.setUp;
    const [skewMs, rate] = [random.pick([-500, 0, 500]), random.pick([0.96, 1, 1.04])];
    this.#fleet.launch(index, new Process(this.#fleet.clock, skewMs, rate));
  }

  async #evict(pattern: string): Promise<void> {
    const { random, redis } = this.setUp;
    const keys = await redis.keys(pattern);
    if (keys.length > 0) await redis.evict(random.pick(keys));
  }

  async #failOver(node: string): Promise<void> {
    const { keepsEntriesAfterFailover, hidesRunId } = this.disasters;
    if (node === NODES.log) {
      // A second roll-back could return to an earlier epoch, which takes a run_id to notice.
      if (hidesRunId && this.#hasRolledBack) return;
      this.#hasRolledBack = true;
      if (keepsEntriesAfterFailover) this.#clients.model.excusedBefore = this.#clients.nextStep();
      if (hidesRunId) this.#clients.model.excusedBefore = Infinity;
    }
    await this.setUp.redis.failOver(node);
  }

  /** Once the faults stop, every backlog empties, a silent roll-back is noticed, and caching works. */
  async #checkRecovery(): Promise<void> {
    const fleet = this.#fleet;
    fleet.network.faults = NO_FAULTS;
    await fleet.idle(6000);
    await fleet.runUntil(() => fleet.instances.every((instance) => isServing(instance)), 300);
    if (this.disasters.hidesRunId) this.#clients.model.excusedBefore = 0;
    await fleet.finish(Promise.all(fleet.instances.map((each) => this.#clients.read(each))));
    for (const [index, instance] of fleet.instances.entries()) {
      const keepUntilMs = fleet.clock.nowMs + 600_000;
      const write = entry(`after ${index}`, 0, [], { keepUntilMs });
      await fleet.finish(instance.store.write(instance.store.ticket(), [write]));
      const [found] = await fleet.finish(fleet.instances[(index + 1) % 3]!.store.read([write.key]));
      if (!found) throw new Error('The stores did not recover.');
    }
  }

  #startCall(instance: Instance, isMutation: boolean): void {
    const { random } = this.setUp;
    const tags = range(1 + random.below(4)).map(() => pickTags(random));
    this.#running.push({ call: this.#clients.fetch(instance, tags), isMutation });
  }

  async #assemble(instance: Instance): Promise<void> {
    this.#running.push({ call: await this.#clients.assemble(instance), isMutation: false });
  }

  #endCall(): void {
    const { random } = this.setUp;
    const index = random.below(this.#running.length);
    const { call, isMutation } = this.#running[index]!;
    const { isPaused, pausedUntilMs } = call.instance.process;
    if (!isPaused || pausedUntilMs === Infinity) this.#running.splice(index, 1);
    if (isPaused) return;
    // Mutations of one object often overlap, and each is exempt only from its own purge.
    const targets = random.chance(0.5) ? [{ tag: 'x' }] : pickTargets(random);
    const clients = this.#clients;
    this.#fleet.start(isMutation ? clients.endMutation(call, targets) : clients.write(call));
  }
}

function isServing({ store }: Instance): boolean {
  return store.revision() !== undefined && store.status().isHealthy;
}
