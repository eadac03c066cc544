import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { stringify } from 'yaml';
import { freePort, startCluster } from '../../test/support/redis.js';
import { failOver, FAULTS, onEveryNode, type Rig } from './faults.js';
import { GatewayProcess, SECRET } from './GatewayProcess.js';
import { Ledger, newTotals, type Totals } from './Ledger.js';
import { MemoryWatch } from './MemoryWatch.js';
import { readOptions } from './readOptions.js';
import { startSubgraphs } from './startSubgraphs.js';
import { Traffic } from './Traffic.js';

const WRITERS = 8;
const SAMPLE_INTERVAL_MS = 5000;
const STALL_MS = 120_000;
const AROUND_FAILOVER_MS = 5000;

const options = readOptions();
const ledger = new Ledger();

async function repeat(isOver: () => boolean, step: () => Promise<unknown>): Promise<void> {
  while (!isOver()) await step();
}

/** Readers on every gateway, and writers that keep the purges in step with the reads. */
async function runTraffic({ gateways, traffic }: Rig, isOver: () => boolean): Promise<void> {
  const readers = gateways.flatMap((gateway) =>
    Array.from({ length: options.readers }, () => repeat(isOver, () => traffic.read(gateway))),
  );
  const isBehind = ({ reads, purges }: Totals): boolean =>
    purges / options.purges < reads / options.reads;
  const writers = Array.from({ length: WRITERS }, () =>
    repeat(isOver, () => (isBehind(ledger.totals) ? traffic.write() : sleep(20))),
  );
  await Promise.all([...readers, ...writers]);
}

async function soak(rig: Rig): Promise<boolean> {
  const { totals } = ledger;
  const isOver = (): boolean => totals.reads >= options.reads && totals.purges >= options.purges;
  const [memory, faults, startMs] = [new MemoryWatch(), Object.entries(FAULTS), performance.now()];
  let harmed = 0;
  const harm = async (): Promise<void> => {
    await sleep(options.calmMs);
    if (!isOver()) await faults[harmed++ % faults.length]?.[1](rig);
  };
  const watch = async (): Promise<void> => {
    await memory.sample(rig);
    console.error(`${totals.reads} reads, ${totals.purges} purges, ${totals.staleReads} stale`);
    await sleep(SAMPLE_INTERVAL_MS);
  };
  await Promise.all([runTraffic(rig, isOver), repeat(isOver, harm), repeat(isOver, watch)]);

  const seconds = ((performance.now() - startMs) / 1000).toFixed(0);
  const kinds = faults.slice(0, harmed).map(([name]) => name);
  const isClean = report(`${seconds} s with ${harmed} faults (${kinds.join('; ')})`, totals);
  return !memory.report().isGrowing && isClean;
}

async function soakThroughFailover(rig: Rig): Promise<boolean> {
  ledger.totals = newTotals();
  let isOver = false;
  const traffic = runTraffic(rig, () => isOver);
  await sleep(AROUND_FAILOVER_MS);
  const seconds = await failOver(rig);
  await sleep(AROUND_FAILOVER_MS);
  isOver = true;
  await traffic;
  return report(`A primary killed: purges were refused for ${seconds.toFixed(1)} s`, ledger.totals);
}

function report(title: string, totals: Totals): boolean {
  console.log(`\n${title}
  ${totals.reads} reads: ${totals.staleReads} stale, ${totals.crossUserReads} cross-user
  ${totals.purges} purges confirmed
  ${totals.failedReads} reads and ${totals.failedPurges} purge attempts failed
  ${(totals.subgraphCalls / totals.reads).toFixed(2)} subgraph calls a read (3 with no cache)`);
  return totals.staleReads + totals.crossUserReads === 0;
}

/** Purges are retried for ever, so a gateway that never recovers would otherwise hang the run. */
function exitWhenStalled(): void {
  let before: Totals | undefined;
  setInterval(() => {
    const { reads, purges } = ledger.totals;
    if (before?.reads === reads || before?.purges === purges) {
      console.error(`No read or no purge has succeeded for ${STALL_MS / 1000} s.`);
      process.exit(1);
    }
    before = { ...ledger.totals };
  }, STALL_MS).unref();
}

const folder = mkdtempSync(join(tmpdir(), 'larder-soak-'));
process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
// The default action would skip the exit handlers, which end the servers.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));

const subgraphs = await startSubgraphs(ledger);
writeFileSync(join(folder, 'supergraph.yaml'), stringify(subgraphs.supergraph));
const cluster = await startCluster({ hasReplicas: true, nodeTimeoutMs: 5000 });
const gateways: GatewayProcess[] = [];
for (const name of ['gateway-1', 'gateway-2', 'gateway-3']) {
  await onEveryNode(cluster, 'acl', 'setuser', name, 'on', `>${SECRET}`, '~*', '&*', '+@all');
  const port = await freePort();
  gateways.push(
    new GatewayProcess({ name, port, redisUrl: cluster.url, folder, dist: options.dist }),
  );
}
await Promise.all(gateways.map((gateway) => gateway.start()));
exitWhenStalled();

const rig = { cluster, gateways, traffic: new Traffic(ledger, gateways, options.items) };
const passed = [await soak(rig), await soakThroughFailover(rig)].every(Boolean);
await Promise.all(gateways.map((gateway) => gateway.kill()));
await cluster.stop();
subgraphs.stop();
console.log(passed ? '\nPassed.' : '\nFAILED.');
process.exit(passed ? 0 : 1);
