import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { TestCluster, TestRedis } from '../../test/support/redis.js';
import type { GatewayProcess } from './GatewayProcess.js';
import type { Traffic } from './Traffic.js';

const READS_ON_WAKING = 30;

export interface Rig {
  readonly cluster: TestCluster;
  readonly gateways: readonly GatewayProcess[];
  readonly traffic: Traffic;
}

const pick = <Item>(items: readonly Item[]): Item => items[randomInt(items.length)] as Item;
/** Some of these pauses are shorter than a lease, and some are longer. */
const aWhile = (): Promise<void> => sleep(randomInt(200, 2500));

export async function onEveryNode(
  { primaries, replicas }: TestCluster,
  ...words: string[]
): Promise<void> {
  const [command = '', ...args] = words;
  await Promise.all([...primaries, ...replicas].map(({ client }) => client.call(command, args)));
}

/** A fault does its harm, and resolves when it has undone it. */
type Fault = (rig: Rig) => Promise<void>;

const OUTAGES: Record<string, Fault> = {
  async 'gateway paused'({ gateways, traffic }) {
    const gateway = pick(gateways);
    gateway.signal('SIGSTOP');
    await aWhile();
    // These start after purges that it has slept through, and are the first thing it sees.
    const reads = Array.from({ length: READS_ON_WAKING }, () => traffic.read(gateway));
    await sleep(50);
    gateway.signal('SIGCONT');
    await Promise.all(reads);
  },

  async 'gateway cut off from Redis'({ cluster, gateways }) {
    const { name } = pick(gateways);
    await onEveryNode(cluster, 'acl', 'setuser', name, 'off');
    await onEveryNode(cluster, 'client', 'kill', 'user', name);
    await aWhile();
    await onEveryNode(cluster, 'acl', 'setuser', name, 'on');
  },

  async 'Redis node paused'({ cluster }) {
    const node = pick(cluster.primaries);
    node.pause();
    await aWhile();
    node.resume();
  },

  async 'Redis connections killed'({ cluster, gateways }) {
    const { client } = pick(cluster.primaries);
    for (const { name } of gateways) await client.call('client', 'kill', 'user', name);
  },
};

async function killGateway({ gateways }: Rig): Promise<void> {
  // The first lives throughout, so that its memory can be watched.
  const gateway = pick(gateways.slice(1));
  await gateway.kill();
  await gateway.start();
}

/**
 * The faults, in the order in which they repeat. A kill comes half as often as the others, because a
 * new process is slow until its JIT is warm, which would take up much of the run.
 */
export const FAULTS: readonly Fault[] = [
  ...Object.values(OUTAGES),
  killGateway,
  ...Object.values(OUTAGES),
];

/**
 * Kills a primary, and resolves once its replica has taken over and a purge has been confirmed.
 * Returns the seconds that the first purge after the kill took.
 */
export async function failOver({ cluster, traffic }: Rig, index: number): Promise<number> {
  const [primary, replica] = [cluster.primaries[index], cluster.replicas[index]];
  if (!primary || !replica) throw new Error(`The cluster has no primary ${index} with a replica.`);
  if (!(await isPrimary(primary))) throw new Error('The cluster has failed over by itself.');
  await primary.kill();
  const startMs = performance.now();
  await traffic.write();
  const seconds = (performance.now() - startMs) / 1000;
  while (!(await isPrimary(replica))) await sleep(100);
  return seconds;
}

async function isPrimary({ client }: TestRedis): Promise<boolean> {
  return (await client.info('replication')).includes('role:master');
}
