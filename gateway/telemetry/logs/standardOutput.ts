import { destination } from 'pino';

export interface Output {
  write(line: string): void;
  flush(): void;
}

/** A pipe takes 4,096 bytes whole, so the lines of workers that share one do not interleave. */
const MAX_BATCH_LENGTH = 4000;
const MAX_DELAY_MS = 20;

/** Writes lines in batches: a system call for each would cost more than serving a hit does. */
export function standardOutput(): Output {
  const output = batch(destination({ dest: 1, sync: true }));
  process.on('exit', () => output.flush());
  return output;
}

/** An app owns its process, so this goes through the app's own stream and installs no handler. */
export function appOutput(): Output {
  return batch(process.stdout);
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
