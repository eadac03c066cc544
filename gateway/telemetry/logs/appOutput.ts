import type { Writable } from 'node:stream';
import type { DroppedLines } from './DroppedLines.js';
import { batch, MAX_BACKLOG_BYTES, SHARED_BATCH_LENGTH, type Output } from './Output.js';

/**
 * An app owns its process, so this goes through the app's own stream and installs no exit handler.
 * That stream would queue without limit for a stalled reader, so lines are dropped past a bound.
 */
export function appOutput(stream: Writable, dropped: DroppedLines): Output {
  let isFull = false;

  function send(text: string, lines: number): void {
    if (!isFull && stream.writableLength >= MAX_BACKLOG_BYTES) {
      isFull = true;
      stream.once('drain', () => {
        isFull = false;
        dropped.report();
      });
    }
    try {
      if (isFull) dropped.total += lines;
      else stream.write(text);
    } catch {
      // A full disk must not fail requests.
      dropped.total += lines;
    }
  }

  return batch(send, SHARED_BATCH_LENGTH);
}
