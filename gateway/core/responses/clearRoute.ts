import type { Settings } from '../../config/Settings.js';
import type { Events } from '../../events/Events.js';
import { reportWrongSecret } from '../../http/reportWrongSecret.js';
import type { Route } from '../../http/Route.js';
import { secretsMatch } from '../../http/secretsMatch.js';
import { sendJson } from '../../http/sendJson.js';
import { RequestError } from '../../request/RequestError.js';
import type { PurgeTarget } from '../../store/Store.js';
import type { Stores } from '../../store/Stores.js';
import { familyTag, keyTag, RESPONSES } from './responseKeys.js';

/** Hasura's way to drop `@cached` responses: all, or one by `?key=`, or a `?family=`. */
export function clearRoute(settings: Settings, stores: Stores, events: Events): Route {
  return {
    kind: 'other',
    path: '/pro/cache/clear',
    async handle(exchange) {
      const { method, headers, search } = exchange;
      if (method !== 'POST') {
        const message = `Clearing the cache takes POST, not ${method}.`;
        throw RequestError.of(405, 'METHOD_NOT_ALLOWED', message, { allow: 'POST' });
      }
      if (
        !secretsMatch(headers['x-hasura-admin-secret'], settings.authentication.adminSecret) &&
        !secretsMatch(headers.authorization, settings.cache.all.sharedKey)
      ) {
        reportWrongSecret(events, exchange, 'admin_secret');
        reportWrongSecret(events, exchange, 'shared_key');
        const message =
          'Send the admin secret as x-hasura-admin-secret, or the shared key as Authorization.';
        throw RequestError.of(401, 'UNAUTHORIZED', message);
      }
      const targets = targetsOf(new URLSearchParams(search));
      const count = await stores.all.purge(targets);
      sendJson(exchange, 200, { message: 'success', count });
    },
  };
}

function targetsOf(parameters: URLSearchParams): PurgeTarget[] {
  const targets = [...parameters].map(([name, value]) => {
    if (name === 'key') return { subgraph: RESPONSES, tag: keyTag(value) };
    if (name === 'family') return { subgraph: RESPONSES, tag: familyTag(value) };
    const message = `Expected the parameter "key" or "family", got ${JSON.stringify(name)}.`;
    throw RequestError.of(400, 'BAD_REQUEST', message);
  });
  return targets.length > 0 ? targets : [{ subgraph: RESPONSES }];
}
