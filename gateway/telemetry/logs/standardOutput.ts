import cluster from 'node:cluster';
import { destination } from 'pino';

export interface Output {
  write(line: string): void;
  flush(): void;
}

/** A pipe takes 4,096 bytes whole, so the lines of workers that share one do not interleave. */
const SHARED_BATCH_LENGTH = 4000;
const SOLE_BATCH_LENGTH = 16_000;
const MAX_DELAY_MS = 20;

/** Writes lines in batches: a system call for each would cost more than serving a hit does. */
export function standardOutput(): Output {
  const maxLength = cluster.isWorker ? SHARED_BATCH_LENGTH : SOLE_BATCH_LENGTH;
  const output = batch(destination({ dest: 1, sync: true }), maxLength);
  process.on('exit', () => output.flush());
  return output;
}

/** An app owns its process, so this goes through the app's own stream and installs no handler. */
export function appOutput(): Output {
  return batch(process.stdout, SHARED_BATCH_LENGTH);
}

function batch(stream: { write(text: string): unknown }, maxLength: number): Output {
  let pending = '';
  let timer: NodeJS.Timeout | undefined;

  function flush(): void {
    if (pending === '') return;
    const text = pending;
    pending = '';
    try {
      stream.write(text);
    } catch {
      // A full disk must not fail requests, and there is nowhere left to report it.
    }
  }

  return {
    flush,
    write(line) {
      if (pending.length + line.length > maxLength) flush();
      pending += line;
      timer ??= setTimeout(() => {
        timer = undefined;
        flush();
      }, MAX_DELAY_MS).unref();
    },
  };
}
