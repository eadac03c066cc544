import { setFlagsFromString } from 'node:v8';
import { MEMORY_NEEDED } from '../config/memoryCeiling.js';
import type { Server } from './Server.js';

const INTERVAL_MS = 250;

/** V8 flags by the share of the needed memory in use, highest first. A percent of 0 lets V8 choose. */
const STAGES = [
  { above: 0.75, flags: '--heap-growing-percent=20 --optimize-for-size' },
  { above: 0.5, flags: '--heap-growing-percent=20 --no-optimize-for-size' },
  { above: 0, flags: '--heap-growing-percent=100 --no-optimize-for-size' },
];
const UNBOUNDED = '--heap-growing-percent=0 --no-optimize-for-size';

/**
 * While a cache fills, V8 sees objects survive and starts to allocate their kind in the old
 * generation. The same code then serves hits, whose garbage only a full collection can free.
 */
const NO_PRETENURING = '--no-allocation-site-pretenuring';

/**
 * Makes V8 collect garbage sooner as memory fills. On a large machine, V8 lets the heap grow to
 * four times its live size and seldom compacts it, so `memory.max_size` would say little about the
 * process's size. Collecting sooner costs speed, so the flags tighten in stages. Nothing changes if
 * the operator passes either flag to Node.
 */
export function governHeap(server: Server): void {
  if (!/allocation.site.pretenuring/.test(process.execArgv.join())) {
    setFlagsFromString(NO_PRETENURING);
  }
  if (/heap.growing.percent|optimize.for.size/.test(process.execArgv.join())) return;
  let current = UNBOUNDED;
  setInterval(() => {
    const maxBytes = server.gateway?.generation.stores.status().memory.maxBytes ?? 0;
    const neededBytes = maxBytes * MEMORY_NEEDED.factor + MEMORY_NEEDED.fixedBytes;
    const share = process.memoryUsage.rss() / neededBytes;
    const stage = maxBytes > 0 ? STAGES.find(({ above }) => share > above) : undefined;
    const flags = stage?.flags ?? UNBOUNDED;
    if (flags !== current) setFlagsFromString((current = flags));
  }, INTERVAL_MS).unref();
}
