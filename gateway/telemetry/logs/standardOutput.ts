import cluster from 'node:cluster';
import { writeSync } from 'node:fs';
import { Backlog } from './Backlog.js';
import type { DroppedLines } from './DroppedLines.js';
import { batch, SHARED_BATCH_LENGTH, SOLE_BATCH_LENGTH, type Output } from './Output.js';

const EXIT_WAIT_MS = 2000;

/** Node has no public way to set `O_NONBLOCK`. A pipe, a socket or a terminal has this handle. */
interface StreamWithHandle {
  readonly _handle?: { setBlocking?(isBlocking: boolean): unknown } | null;
}

/**
 * Writes to the binary's standard output without waiting for its reader. A thread could wait in
 * its place, but Node joins its threads at exit, so a stalled reader would then prevent the exit.
 */
export function standardOutput(dropped: DroppedLines): Output {
  const backlog = new Backlog(writeWithoutBlocking, dropped);
  const maxLength = cluster.isWorker ? SHARED_BATCH_LENGTH : SOLE_BATCH_LENGTH;
  const output = batch((text, lines) => backlog.add(text, lines), maxLength);
  process.on('exit', () => {
    output.flush();
    backlog.drainWithin(EXIT_WAIT_MS);
  });
  return output;
}

function writeWithoutBlocking(bytes: Buffer): number {
  const { stdout } = process;
  const handle = process.platform === 'win32' ? undefined : (stdout as StreamWithHandle)._handle;
  // Processes that share a pipe share this flag, and Node clears it whenever one starts or exits.
  handle?.setBlocking?.(false);
  try {
    return writeSync(1, bytes);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EAGAIN') return 0;
    throw error;
  } finally {
    // The shell and `console.log` expect a terminal to block.
    if (stdout.isTTY) handle?.setBlocking?.(true);
  }
}
