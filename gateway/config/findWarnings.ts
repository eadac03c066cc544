import { valueAt, type KeyPath, type Problem } from './input/Input.js';
import { printMegabytes } from './memoryCeiling.js';
import type { RouterFile } from './sections/routerFile.js';
import type { Settings } from './Settings.js';

const INSTRUMENTS = ['telemetry', 'instrumentation', 'instruments'];
/** Sixteen random hexadecimal digits hold 64 bits, which no one can guess over a network. */
const MIN_SECRET_LENGTH = 16;

/**
 * Finds settings that are valid but unsafe, or that lack the effect their writer must have wanted.
 */
export function findWarnings(
  settings: Settings,
  file: RouterFile,
  written: unknown,
  {
    hasHooks = false,
    ignoredKeys = [],
  }: { hasHooks?: boolean | undefined; ignoredKeys?: readonly string[] | undefined },
): Problem[] {
  const { dev, cache, telemetry, authentication, authorization } = settings;
  const warnings: Problem[] = [];
  const warn = (path: KeyPath, message: string): void => void warnings.push({ path, message });
  const isWritten = (path: KeyPath): boolean =>
    (valueAt(written, settings.pathAsWritten(path)) ?? null) !== null;

  if (cache.debug && !dev) {
    warn(
      ['response_cache', 'debug'],
      'any client can see cache keys, tags and subgraph requests. Turn it off in production.',
    );
  }
  if (
    !settings.persistedQueries &&
    String(valueAt(written, ['persisted_queries', 'safelist', 'enabled'])) === 'true'
  ) {
    warn(
      ['persisted_queries', 'safelist'],
      'no operation is refused, because persisted_queries.enabled is false.',
    );
  }
  if (cache.cachedDirective && !cache.enabled) {
    warn(
      ['response_cache', 'cached_directive'],
      'nothing is kept until response_cache.enabled is true.',
    );
  }
  const isInMemory = [cache.all, ...cache.subgraphs.values()].some((s) => s.enabled && !s.redis);
  if (cache.memoryMaxBytes === 0 && isInMemory) {
    warn(
      ['response_cache', 'memory', 'max_size'],
      'with 0, a subgraph without Redis is not cached.',
    );
  }
  if (cache.enabled && cache.memoryMaxBytes < file.response_cache.cache.memoryMaxBytes) {
    warn(
      ['response_cache', 'memory', 'max_size'],
      `lowered to ${printMegabytes(cache.memoryMaxBytes)}, because ${settings.memoryCeiling.reason}.`,
    );
  }
  warnings.push(...invalidationWarnings(file.response_cache.blocks));
  warnings.push(...secretWarnings(settings, file.response_cache.blocks));
  warnings.push(...subscriptionWarnings(settings, isWritten));

  if (settings.console.enabled && !dev && cache.all.sharedKey === undefined) {
    warn(
      ['console', 'enabled'],
      'nobody can sign in until response_cache.subgraph.all.invalidation is enabled with a shared_key.',
    );
  }
  const { jwt, webhook, adminSecret } = authentication;
  const webhookUrl = webhook?.mode === 'GET' ? new URL(webhook.url) : undefined;
  if (webhookUrl?.username || webhookUrl?.password) {
    warn(
      ['authentication', 'webhook', 'url'],
      "its user and password are not sent, because by GET the webhook would take them for the caller's. Set mode: POST.",
    );
  }
  if (authorization.requireAuthentication && !jwt && !webhook && adminSecret === undefined) {
    warn(
      ['authorization', 'require_authentication'],
      'every request is refused, because "authentication" sets up no way to sign in.',
    );
  }
  if (isWritten(INSTRUMENTS) && !telemetry.metrics.prometheus && !telemetry.metrics.otlp) {
    warn(
      INSTRUMENTS,
      'no exporter sends these metrics. Enable telemetry.exporters.metrics.prometheus or otlp.',
    );
  }
  for (const path of ignoredKeys.map((key) => key.split('.')).filter(isWritten)) {
    warn(
      path,
      "an embedded gateway opens no port, so this is served by its handler, on the app's own address.",
    );
  }
  if (!hasHooks && settings.hooks.length === 0 && !settings.coprocessor)
    warnings.push(...contextWarnings(settings, file));
  return warnings;
}

/** Without hooks, nothing writes the context. */
function* contextWarnings(
  { authentication }: Settings,
  { response_cache, headers }: RouterFile,
): Iterable<Problem> {
  const { all, subgraphs } = response_cache.blocks;
  const hasSessions = authentication.jwt !== undefined || authentication.webhook !== undefined;
  for (const [keys, { private_id: id }] of withKeys(all, subgraphs)) {
    if (id?.from !== 'context' && (id?.from !== 'identity' || hasSessions)) continue;
    const sources = id.from === 'context' ? 'a hook' : 'JWT authentication, a webhook or a hook';
    const message = `nothing can supply this id, so no private response is stored. It needs ${sources}.`;
    yield { path: ['response_cache', 'subgraph', ...keys, 'private_id'], message };
  }
  for (const [keys, { request: rules }] of withKeys(headers.all, headers.subgraphs)) {
    const index = rules.findIndex(({ kind }) => kind === 'insertFromContext');
    const message = 'no hook is set that could supply this value, so the header is never sent.';
    if (index !== -1)
      yield { path: ['headers', ...keys, 'request', index, 'insert', 'from_context'], message };
  }
}

function* subscriptionWarnings(
  { subscription }: Settings,
  isWritten: (path: KeyPath) => boolean,
): Iterable<Problem> {
  const { enabled, isTurnedOff, webSockets, callback, reconnect } = subscription;
  const at = (key: string, message: string): Problem => ({
    path: ['subscription', ...key.split('.')],
    message,
  });
  if (isTurnedOff) return;
  if (!enabled) {
    const key = ['mode', 'enabled'].find((name) => isWritten(['subscription', name]));
    const message =
      'no subgraph can be subscribed to until mode.passthrough.all, mode.passthrough.subgraphs or mode.callback is set.';
    if (key) yield at(key, message);
    return;
  }
  if (reconnect.maxAttempts > 0 && !webSockets.all && webSockets.byName.size === 0)
    yield at('max_reconnect_attempts', 'this has no effect without mode.passthrough.');
  if (!callback) return;

  if (webSockets.all) {
    const message = 'no subgraph uses callbacks, because mode.passthrough.all wins for each.';
    yield at('mode.callback', message);
    return;
  }
  for (const name of callback.subgraphs.filter((each) => webSockets.byName.has(each))) {
    const message = `"${name}" uses a WebSocket, because mode.passthrough names it too.`;
    yield at('mode.callback.subgraphs', message);
  }
  if (!new URL(callback.publicUrl).pathname.replace(/\/+$/, '').endsWith(callback.path)) {
    const message = `this does not end with the endpoint's path, ${callback.path}. Callbacks miss it unless a proxy rewrites them.`;
    yield at('mode.callback.public_url', message);
  }
  if (callback.path === '' && !callback.listen)
    yield at('mode.callback.path', 'every path that nothing else serves is taken for a callback.');
}

function* secretWarnings(
  { authentication: { adminSecret } }: Settings,
  { all, subgraphs }: RouterFile['response_cache']['blocks'],
): Iterable<Problem> {
  const message = `a secret of fewer than ${MIN_SECRET_LENGTH} characters can be guessed. Make one with "openssl rand -hex 16".`;
  const isShort = (secret?: string): boolean =>
    secret !== undefined && secret.length < MIN_SECRET_LENGTH;
  if (isShort(adminSecret)) yield { path: ['authentication', 'admin_secret'], message };
  for (const [keys, { invalidation }] of withKeys(all, subgraphs)) {
    const path = ['response_cache', 'subgraph', ...keys, 'invalidation', 'shared_key'];
    if (invalidation?.enabled && isShort(invalidation.shared_key)) yield { path, message };
  }
}

function withKeys<Block>(all: Block, subgraphs: ReadonlyMap<string, Block>): [string[], Block][] {
  return [
    [['all'], all],
    ...[...subgraphs].map(([name, block]): [string[], Block] => [['subgraphs', name], block]),
  ];
}

function invalidationWarnings({
  all,
  subgraphs,
}: RouterFile['response_cache']['blocks']): Problem[] {
  const hasGlobalKey = all.invalidation?.enabled && all.invalidation.shared_key !== undefined;
  return withKeys(all, subgraphs).flatMap(([keys, block]) => {
    const { enabled, shared_key } = block.invalidation ?? {};
    const path = ['response_cache', 'subgraph', ...keys, 'invalidation'];
    if (enabled === undefined && shared_key !== undefined) {
      return [{ path, message: 'this shared_key is not accepted until "enabled" is true.' }];
    }
    if (enabled && shared_key === undefined && !hasGlobalKey) {
      return [{ path, message: 'this has no effect without a shared_key.' }];
    }
    return [];
  });
}
