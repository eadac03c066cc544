import { parseApiLimits } from '../../config/parseApiLimits.js';
import type { Events } from '../../events/Events.js';
import { readJsonBody } from '../../http/readJsonBody.js';
import { reportWrongSecret } from '../../http/reportWrongSecret.js';
import type { Route } from '../../http/Route.js';
import { secretsMatch } from '../../http/secretsMatch.js';
import { sendJson } from '../../http/sendJson.js';
import { isJsonObject, type Json } from '../../request/json.js';
import { ADMIN_SECRET } from '../../request/headerNames.js';
import { RequestError } from '../../request/RequestError.js';
import type { EffectiveLimits } from './EffectiveLimits.js';

const MAX_BODY_BYTES = 100_000;

/** `POST /v1/metadata`: the two commands of Hasura's metadata API that concern limits. */
export function metadataRoute(adminSecret: string, limits: EffectiveLimits, events: Events): Route {
  return {
    path: '/v1/metadata',
    kind: 'other',
    async handle(exchange) {
      if (exchange.method !== 'POST') {
        throw RequestError.of(405, 'METHOD_NOT_ALLOWED', 'Use POST.', { allow: 'POST' });
      }
      if (!secretsMatch(exchange.headers[ADMIN_SECRET], adminSecret)) {
        reportWrongSecret(events, exchange, 'admin_secret');
        const message = `The ${ADMIN_SECRET} header is missing or wrong.`;
        throw RequestError.of(401, 'access-denied', message);
      }
      const args = limitsAskedFor(await readJsonBody(exchange, MAX_BODY_BYTES));
      await limits.replace(args);
      sendJson(exchange, 200, { message: 'success' });
    },
  };
}

function limitsAskedFor(command: unknown): Json {
  const { type, args } = isJsonObject(command) ? command : {};
  if (type === 'remove_api_limits') return null;
  if (type !== 'set_api_limits') {
    const message = 'type: expected "set_api_limits" or "remove_api_limits".';
    throw RequestError.of(400, 'BAD_REQUEST', message);
  }
  if (!isJsonObject(args)) throw RequestError.of(400, 'BAD_REQUEST', 'args: expected an object.');
  // Throws for limits that no instance could read back.
  parseApiLimits(args);
  return args;
}
