import { destination } from 'pino';

export interface Output {
  write(line: string): void;
  flush(): void;
}

/** A pipe takes 4,096 bytes whole, so the lines of workers that share one do not interleave. */
const MAX_BATCH_LENGTH = 4000;
const MAX_DELAY_MS = 20;

let shared: Output | undefined;

/** Writes lines in batches: a system call for each would cost more than serving a hit does. */
export function standardOutput(): Output {
  return (shared ??= batch(destination({ dest: 1, sync: true })));
}

function batch(stream: { write(text: string): unknown }): Output {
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
  process.on('exit', flush);

  return {
    flush,
    write(line) {
      if (pending.length + line.length > MAX_BATCH_LENGTH) flush();
      pending += line;
      timer ??= setTimeout(() => {
        timer = undefined;
        flush();
      }, MAX_DELAY_MS).unref();
    },
  };
}
