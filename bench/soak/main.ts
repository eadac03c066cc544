import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort, startCluster } from '../../test/support/redis.js';
import { build } from '../build.js';
import { sum } from '../load/statistics.js';
import { printNumber } from '../report/print.js';
import { describeConditions } from '../report/savedResults.js';
import { failOver, FAULTS, onEveryNode, type Rig } from './faults.js';
import { GatewayProcess, SECRET } from './GatewayProcess.js';
import { Ledger, newTotals, type Totals } from './Ledger.js';
import { MemoryWatch } from './MemoryWatch.js';
import { readOptions } from './readOptions.js';
import { objections, report, type Phase } from './report.js';
import { startSubgraphs } from './startSubgraphs.js';
import { Traffic } from './Traffic.js';

const WRITERS = 8;
const SAMPLE_INTERVAL_MS = 5000;
const STALL_MS = 120_000;
const AROUND_FAILOVER_MS = 4000;

let ownWarnings = 0;
process.on('warning', () => ownWarnings++);

const options = readOptions();
const dist = build(options.dist);
const conditions = describeConditions(
  `npm run soak -- --reads ${options.reads} --purges ${options.purges} --items ${options.items} --readers ${options.readers} --calm-ms ${options.calmMs}`,
);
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

async function soak(rig: Rig, memory: MemoryWatch): Promise<Phase> {
  const { totals } = ledger;
  const isOver = (): boolean => totals.reads >= options.reads && totals.purges >= options.purges;
  const startMs = performance.now();
  let harmed = 0;
  const harm = async (): Promise<void> => {
    await sleep(options.calmMs);
    if (!isOver()) await FAULTS[harmed++ % FAULTS.length]?.(rig);
  };
  const watch = async (): Promise<void> => {
    await memory.sample(rig);
    console.error(`${totals.reads} reads, ${totals.purges} purges, ${totals.staleReads} stale`);
    await sleep(SAMPLE_INTERVAL_MS);
  };
  await Promise.all([runTraffic(rig, isOver), repeat(isOver, harm), repeat(isOver, watch)]);

  const seconds = ((performance.now() - startMs) / 1000).toFixed(0);
  return { title: `${harmed} faults in ${seconds} s`, totals };
}

/** Every primary is killed in turn, so the one that holds the purge log is among them. */
async function soakThroughFailovers(rig: Rig): Promise<Phase> {
  ledger.totals = newTotals();
  let isOver = false;
  const traffic = runTraffic(rig, () => isOver);
  const delays: number[] = [];
  for (const index of rig.cluster.primaries.keys()) {
    await sleep(AROUND_FAILOVER_MS);
    delays.push(await failOver(rig, index));
  }
  await sleep(AROUND_FAILOVER_MS);
  isOver = true;
  await traffic;
  const title = `Each primary killed; a purge waited up to ${printNumber(Math.max(...delays))} s`;
  return { title, totals: ledger.totals };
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
writeFileSync(join(folder, 'supergraph.graphql'), subgraphs.supergraph);
const cluster = await startCluster({ hasReplicas: true, nodeTimeoutMs: 5000 });
const gateways: GatewayProcess[] = [];
for (const name of ['gateway-1', 'gateway-2', 'gateway-3']) {
  await onEveryNode(cluster, 'acl', 'setuser', name, 'on', `>${SECRET}`, '~*', '&*', '+@all');
  const port = await freePort();
  gateways.push(new GatewayProcess({ name, port, redisUrl: cluster.url, folder, dist }));
}
await Promise.all(gateways.map((gateway) => gateway.start()));
exitWhenStalled();

const rig = { cluster, gateways, traffic: new Traffic(ledger, gateways, options.items) };
const memory = new MemoryWatch();
const phases = [await soak(rig, memory), await soakThroughFailovers(rig)];
const warnings = ownWarnings + sum(gateways.map((gateway) => gateway.warnings));
const outcome = { phases, memory: memory.trends(), warnings, conditions };
await Promise.all(gateways.map((gateway) => gateway.kill()));
await cluster.stop();
subgraphs.stop();
report(outcome);
process.exit(objections(outcome).length > 0 ? 1 : 0);
