/** Takes log lines, each with its line break. Neither method waits for the reader. */
export interface Output {
  write(line: string): void;
  flush(): void;
}

/** A pipe takes 4,096 bytes whole, so the lines of workers that share one do not interleave. */
export const SHARED_BATCH_LENGTH = 4000;
export const SOLE_BATCH_LENGTH = 16_000;
/** This much may wait for a slow reader. It is about 12,000 lines of the request log. */
export const MAX_BACKLOG_BYTES = 4 * 1024 * 1024;
const MAX_DELAY_MS = 20;

/** Joins lines into batches: a system call for each would cost more than serving a hit does. */
export function batch(send: (text: string, lines: number) => void, maxLength: number): Output {
  let pending = '';
  let pendingLines = 0;
  let timer: NodeJS.Timeout | undefined;

  function flush(): void {
    if (pending === '') return;
    const text = pending;
    const lines = pendingLines;
    pending = '';
    pendingLines = 0;
    send(text, lines);
  }

  return {
    flush,
    write(line) {
      if (pending.length + line.length > maxLength) flush();
      pending += line;
      pendingLines++;
      timer ??= setTimeout(() => {
        timer = undefined;
        flush();
      }, MAX_DELAY_MS).unref();
    },
  };
}
