import { expect, test } from 'vitest';
import { DEFINITIONS } from '../../gateway/telemetry/metrics/definitions.js';
import { Metric } from '../../gateway/telemetry/metrics/Metric.js';
import { RepeatDetector } from '../../gateway/telemetry/metrics/RepeatDetector.js';

const NOW_MS = Date.UTC(2026, 0, 1);

function repeatsAmong(detector: RepeatDetector, identities: number): number {
  let repeats = 0;
  for (let id = 0; id < identities; id++) {
    if (detector.isRepeat(`stock Product{"id":"${id}"}`, NOW_MS)) repeats++;
  }
  return repeats;
}

test('of 50,000 entries seen twice, none is a repeat the first time and over 99% the second', () => {
  const detector = new RepeatDetector();
  expect(repeatsAmong(detector, 50_000)).toBe(0);
  expect(repeatsAmong(detector, 50_000)).toBeGreaterThan(49_500);
});

test('a flood of distinct entries makes up no repeats, and a later hot entry is still seen', () => {
  const detector = new RepeatDetector();
  expect(repeatsAmong(detector, 1_000_000)).toBe(0);
  expect([1, 2].map(() => detector.isRepeat('hot', NOW_MS))).toEqual([false, true]);
});

test('past 10,000 series a metric loses labels, but no count', () => {
  const metric = new Metric(DEFINITIONS.fetches);
  for (let index = 0; index < 10_500; index++) metric.of(`subgraph-${index}`).value++;

  const { points } = metric.read();
  expect(points).toHaveLength(10_001);
  expect(points.at(-1)).toMatchObject({ labels: ['(other)'], value: 500 });
});

test('a time equal to a bound belongs to that bucket', () => {
  const series = new Metric(DEFINITIONS.webhookTime).of();
  for (const durationMs of [0, 1, 1.01, 10_000, 10_001]) series.observeMs(durationMs);

  expect(series.counts).toEqual([2, 1, 0, 0, 0, 0, 0, 0, 1, 1]);
});
