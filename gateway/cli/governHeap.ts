import { setFlagsFromString } from 'node:v8';
import type { Server } from './Server.js';

const INTERVAL_MS = 250;
/** What the process may take: so many times `memory.max_size`, and so much besides. */
const ALLOWANCE = { factor: 1.5, fixedBytes: 150_000_000 };

/** By the share of its allowance that the process has taken, highest first. 0 is V8's own choice. */
const STAGES = [
  { above: 0.75, flags: '--heap-growing-percent=20 --optimize-for-size' },
  { above: 0.5, flags: '--heap-growing-percent=20 --no-optimize-for-size' },
  { above: 0, flags: '--heap-growing-percent=100 --no-optimize-for-size' },
];
const UNBOUNDED = '--heap-growing-percent=0 --no-optimize-for-size';

/**
 * On a large machine V8 lets the heap grow to four times what was live before it collects again,
 * and seldom compacts it, so `memory.max_size` would say little of the process. Thrift costs speed,
 * and is asked for only as memory fills. An operator who gives Node either flag keeps control.
 */
export function governHeap(server: Server): void {
  if (/heap.growing.percent|optimize.for.size/.test(process.execArgv.join())) return;
  let current = UNBOUNDED;
  setInterval(() => {
    const maxBytes = server.gateway?.generation.stores.status().memory.maxBytes ?? 0;
    const share = process.memoryUsage.rss() / (maxBytes * ALLOWANCE.factor + ALLOWANCE.fixedBytes);
    const stage = maxBytes > 0 ? STAGES.find(({ above }) => share > above) : undefined;
    const flags = stage?.flags ?? UNBOUNDED;
    if (flags !== current) setFlagsFromString((current = flags));
  }, INTERVAL_MS).unref();
}
