import { PassThrough } from 'node:stream';
import { expect, onTestFinished, test, vi } from 'vitest';
import { appOutput } from '../../gateway/telemetry/logs/appOutput.js';
import { Backlog } from '../../gateway/telemetry/logs/Backlog.js';
import { DroppedLines } from '../../gateway/telemetry/logs/DroppedLines.js';
import { MAX_BACKLOG_BYTES } from '../../gateway/telemetry/logs/Output.js';

function countDropped() {
  const reports: number[] = [];
  return { reports, dropped: new DroppedLines((count) => reports.push(count)) };
}

test('a backlog keeps the order and every byte when the reader takes part of a character', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const taken: Buffer[] = [];
  const backlog = new Backlog((bytes) => {
    taken.push(bytes.subarray(0, 1));
    return 1;
  }, countDropped().dropped);
  backlog.add('é€\n', 1);
  backlog.add('second\n', 1);
  vi.runAllTimers();

  expect(Buffer.concat(taken).toString()).toBe('é€\nsecond\n');
});

test('lines that a full disk refuses are counted, and reported once it has room', () => {
  const { dropped, reports } = countDropped();
  let hasRoom = false;
  const backlog = new Backlog((bytes) => {
    if (!hasRoom) throw new Error('ENOSPC');
    return bytes.length;
  }, dropped);
  backlog.add('a\nb\n', 2);
  backlog.add('c\n', 1);
  expect(reports).toEqual([]);

  hasRoom = true;
  backlog.add('d\n', 1);
  backlog.add('e\n', 1);
  expect(reports).toEqual([3]);
});

test('an app’s stalled stream is given no more than the bound', async () => {
  const { dropped, reports } = countDropped();
  const stream = new PassThrough();
  const output = appOutput(stream, dropped);
  const line = `${'a'.repeat(9999)}\n`;
  for (let count = 0; count < 1000; count++) output.write(line);
  output.flush();
  expect(stream.writableLength).toBeLessThan(MAX_BACKLOG_BYTES + line.length);

  let received = 0;
  stream.on('data', (bytes) => (received += bytes.length));
  await expect.poll(() => reports.length).toBe(1);
  expect(received / line.length + reports[0]!).toBe(1000);
});
