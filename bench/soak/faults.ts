import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { TestCluster } from '../../test/support/redis.js';
import type { GatewayProcess } from './GatewayProcess.js';
import type { Traffic } from './Traffic.js';

const READS_ON_WAKING = 30;

export interface Rig {
  readonly cluster: TestCluster;
  readonly gateways: readonly GatewayProcess[];
  readonly traffic: Traffic;
}

const pick = <Item>(items: readonly Item[]): Item => items[randomInt(items.length)] as Item;
/** Some shorter than a lease, and some longer. */
const aWhile = (): Promise<void> => sleep(randomInt(200, 2500));

export async function onEveryNode(
  { primaries, replicas }: TestCluster,
  ...words: string[]
): Promise<void> {
  const [command = '', ...args] = words;
  await Promise.all([...primaries, ...replicas].map(({ client }) => client.call(command, args)));
}

/** Each does its harm, and resolves when it has undone it. */
export const FAULTS: Record<string, (rig: Rig) => Promise<void>> = {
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

  async 'gateway killed'({ gateways }) {
    // The first lives throughout, so that its memory can be watched.
    const gateway = pick(gateways.slice(1));
    await gateway.kill();
    await gateway.start();
  },
};

/** Kills the primary that holds the purge log, and gives the seconds until a purge is confirmed. */
export async function failOver({ cluster, traffic }: Rig): Promise<number> {
  for (const node of cluster.primaries) {
    if ((await node.client.keys('*{log}*')).length === 0) continue;
    await node.kill();
    const startMs = performance.now();
    await traffic.write();
    return (performance.now() - startMs) / 1000;
  }
  throw new Error('No primary holds the purge log: the cluster has failed over by itself.');
}
