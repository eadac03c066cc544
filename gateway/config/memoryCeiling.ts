import { getHeapStatistics } from 'node:v8';

/** A process needs `factor` times `memory.max_size`, plus `fixedBytes`. */
export const MEMORY_NEEDED = { factor: 1.5, fixedBytes: 150_000_000 };
/** The same for V8's old generation, where a collection needs room beside the entries. */
const HEAP_NEEDED = { factor: 2, fixedBytes: 80_000_000 };
/** V8's limit includes the young generation, which holds no entries and takes at least this much. */
const YOUNG_GENERATION_BYTES = 48 * 2 ** 20;
/** Without any memory a gateway with no Redis would cache nothing. */
const MIN_BYTES = 8_000_000;

export interface MemoryLimits {
  readonly heapBytes: number;
  readonly containerBytes: number;
}

export interface MemoryCeiling {
  /** The largest `memory.max_size` that does not end in a crash. */
  readonly bytes: number;
  /** Names the limit and its remedy, for a warning. */
  readonly reason: string;
}

/** @param processes How many gateway processes share the container. */
export function memoryCeiling(processes: number, limits = readLimits()): MemoryCeiling {
  const { heapBytes, containerBytes } = limits;
  const inHeap = (heapBytes - HEAP_NEEDED.fixedBytes) / HEAP_NEEDED.factor;
  const inContainer =
    (containerBytes / processes - MEMORY_NEEDED.fixedBytes) / MEMORY_NEEDED.factor;
  const shared = processes > 1 ? ` for ${processes} workers` : '';
  const reason =
    inContainer <= inHeap
      ? `the container has ${printMegabytes(containerBytes)}${shared}`
      : `V8's heap is limited to ${printMegabytes(heapBytes)}. Node's --max-old-space-size raises that`;
  return { bytes: Math.floor(Math.max(Math.min(inHeap, inContainer), MIN_BYTES)), reason };
}

export function printMegabytes(bytes: number): string {
  return `${Math.floor(bytes / 1e6)}MB`;
}

function readLimits(): MemoryLimits {
  // The young generation is larger in later versions of Node, and only this flag tells by how much.
  const flags = `${process.env.NODE_OPTIONS} ${process.execArgv.join(' ')}`;
  const given = Number([...flags.matchAll(/--max.old.space.size=(\d+)/g)].at(-1)?.[1]) * 2 ** 20;
  const reported = getHeapStatistics().heap_size_limit - YOUNG_GENERATION_BYTES;
  return {
    heapBytes: Math.min(given || Infinity, reported),
    containerBytes: process.constrainedMemory() || Infinity,
  };
}
