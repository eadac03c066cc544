import { ConfigError } from '../config/ConfigError.js';
import { parseSettings } from '../config/parseSettings.js';
import type { Settings } from '../config/Settings.js';
import { MAX_TIMER_MS } from '../util/timers.js';
import type { LarderOptions } from './LarderOptions.js';

interface CheckedOptions {
  readonly settings: Settings;
  readonly warnings: readonly string[];
  readonly subgraphTimeoutMs: number;
}

const DEFAULT_TIMEOUT_MS = 30_000;

/** Callers may be JavaScript, so nothing rests on the types. @throws ConfigError */
export function readOptions(options: Partial<LarderOptions<never>> = {}): CheckedOptions {
  const {
    response_cache,
    telemetry,
    privateId,
    subgraphTimeoutMs = DEFAULT_TIMEOUT_MS,
    ...rest
  } = options;
  const problems = Object.keys(rest).map(
    (name) =>
      `${name}: no such option. Expected response_cache, telemetry, privateId or subgraphTimeoutMs.`,
  );
  if (!response_cache) problems.push('response_cache: expected an object, as in router.yaml');
  if (privateId !== undefined && typeof privateId !== 'function') {
    problems.push('privateId: expected a function of the context');
  }
  if (
    !Number.isFinite(subgraphTimeoutMs) ||
    subgraphTimeoutMs < 1 ||
    subgraphTimeoutMs > MAX_TIMER_MS
  ) {
    problems.push(`subgraphTimeoutMs: expected a number from 1 to ${MAX_TIMER_MS}`);
  }
  refuse(problems);

  const { settings, warnings } = parseSettings(
    { response_cache, ...(telemetry !== undefined && { telemetry }) },
    { file: 'createLarder' },
  );
  refuse([...unsupported(settings)]);
  return { settings, warnings, subgraphTimeoutMs };
}

function* unsupported({ cache, telemetry }: Settings): Iterable<string> {
  const { cachedDirective, all, subgraphs } = cache;
  if (telemetry.tracing ?? telemetry.metrics.otlp ?? telemetry.metrics.prometheus) {
    yield "telemetry.exporters: your app's OpenTelemetry SDK exports Larder's spans and metrics";
  }
  if (cachedDirective) {
    yield 'response_cache.cached_directive: @cached needs the larder gateway';
  }
  const sources = [all, ...subgraphs.values()].map(({ privateId }) => privateId?.from ?? 'header');
  if (sources.some((from) => from !== 'header' && from !== 'cookie')) {
    yield 'private_id: your app knows the claims and the session, so pass the option privateId';
  }
}

function refuse(problems: readonly string[]): void {
  if (problems.length > 0) throw new ConfigError(problems.map((each) => `createLarder: ${each}`));
}
