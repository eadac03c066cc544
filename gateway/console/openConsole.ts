import { readJsonBody } from '../http/readJsonBody.js';
import { reportWrongSecret } from '../http/reportWrongSecret.js';
import type { HttpExchange, Route } from '../http/Route.js';
import { secretsMatch } from '../http/secretsMatch.js';
import { sendJson } from '../http/sendJson.js';
import type { Exchange } from '../request/RequestContext.js';
import { RequestError } from '../request/RequestError.js';
import { ConsoleApi, type ConsoleOptions } from './ConsoleApi.js';
import { isAssetName, sendAsset, sendPage } from './sendAsset.js';

const PATH = '/console';

export interface Console {
  readonly routes: readonly Route[];
  close(): void;
}

/** Serves the console's page and API. Unless it is enabled, nothing is served or counted for it. */
export function openConsole(options: ConsoleOptions): Console {
  const { settings, stores, telemetry, history } = options;
  if (!settings.console.enabled) return { routes: [], close: () => undefined };
  const stops = [telemetry.metrics.start(settings, stores), history.start()];
  const api = new ConsoleApi(options);

  async function handle(exchange: HttpExchange): Promise<void> {
    const name = exchange.path.slice(PATH.length + 1);
    allowOnly(name === 'api/purge' ? ['POST'] : ['GET', 'HEAD'], exchange);
    // A browser cannot send the key when it navigates, so the 401 carries the page that asks for it.
    if (name === '') sendPage(exchange, hasKey(exchange, options) ? 200 : 401);
    else if (isAssetName(name)) await sendAsset(name, exchange);
    else sendJson(exchange, 200, await answer(name, exchange));
  }

  async function answer(name: string, exchange: HttpExchange): Promise<object> {
    authorize(exchange, options);
    switch (name) {
      case 'api/setup':
        return api.setup();
      case 'api/overview':
        return api.overview(Number(/[?&]since=(\d{1,15})/.exec(exchange.search)?.[1] ?? 0));
      case 'api/advice':
        return api.advice();
      case 'api/purge':
        return api.purge(await readJsonBody(exchange, settings.limits.maxRequestBytes), exchange);
      default:
        throw RequestError.of(404, 'NOT_FOUND', `The console has no such page. Open ${PATH}.`);
    }
  }

  return {
    routes: [{ kind: 'other', path: PATH, hasSubpaths: true, handle }],
    close: () => stops.splice(0).forEach((stop) => stop()),
  };
}

function allowOnly(methods: readonly string[], { method }: Exchange): void {
  if (methods.includes(method)) return;
  const allow = methods.join(', ');
  throw RequestError.of(405, 'METHOD_NOT_ALLOWED', `This takes ${allow}, not ${method}.`, {
    allow,
  });
}

function hasKey(exchange: Exchange, { settings, events }: ConsoleOptions): boolean {
  if (!settings.console.requiresKey) return true;
  if (secretsMatch(exchange.headers.authorization, settings.cache.all.sharedKey)) return true;
  reportWrongSecret(events, exchange, 'shared_key');
  return false;
}

function authorize(exchange: Exchange, options: ConsoleOptions): void {
  if (!hasKey(exchange, options)) {
    throw RequestError.of(401, 'UNAUTHORIZED', 'Send the shared key as the Authorization header.');
  }
  // Under --dev there is no key, so requiring JSON prevents CSRF: it forces a preflight, which fails.
  const isJson = exchange.headers['content-type']?.startsWith('application/json');
  if (exchange.method === 'POST' && !isJson) {
    throw RequestError.of(415, 'UNSUPPORTED_MEDIA_TYPE', 'Send the purge as application/json.');
  }
}
