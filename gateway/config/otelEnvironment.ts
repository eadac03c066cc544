import type { Environment } from './input/expandVariables.js';
import type { RouterFile } from './sections/routerFile.js';

type Telemetry = RouterFile['telemetry'];

/**
 * Adds `OTEL_RESOURCE_ATTRIBUTES` and `OTEL_SERVICE_NAME` to the resources of metrics and traces.
 * They beat the file, as they do in Apollo Router.
 */
export function withOtelEnvironment(
  telemetry: Telemetry,
  env: Environment,
  warn: (warning: string) => void,
): Telemetry {
  const { metrics, tracing } = telemetry;
  const attributes = parseAttributes(env.OTEL_RESOURCE_ATTRIBUTES ?? '');
  if (!attributes && (metrics.prometheus ?? metrics.otlp ?? tracing)) {
    warn(
      'OTEL_RESOURCE_ATTRIBUTES is ignored: expected key=value pairs between commas, with "," and "%" percent-encoded.',
    );
  }
  const name = env.OTEL_SERVICE_NAME?.trim();
  const added = { ...attributes, ...(name && { 'service.name': name }) };
  return {
    metrics: { ...metrics, resource: { ...metrics.resource, ...added } },
    tracing: tracing && { ...tracing, resource: { ...tracing.resource, ...added } },
  };
}

/** Returns nothing if any pair is malformed, since OpenTelemetry's specification then discards all. */
function parseAttributes(text: string): Record<string, string> | undefined {
  const entries: [string, string][] = [];
  for (const pair of text.split(',')) {
    if (pair.trim() === '') continue;
    const at = pair.indexOf('=');
    const key = at === -1 ? undefined : decode(pair.slice(0, at));
    const value = decode(pair.slice(at + 1));
    if (!key || value === undefined) return undefined;
    // A template whose variable is unset gives an empty value, which must not erase the file's.
    if (value !== '') entries.push([key, value]);
  }
  return Object.fromEntries(entries);
}

function decode(text: string): string | undefined {
  try {
    return decodeURIComponent(text.trim());
  } catch {
    return undefined;
  }
}
