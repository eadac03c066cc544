import type { SecretName } from '../events/EventMap.js';
import type { Events } from '../events/Events.js';
import { ADMIN_SECRET } from '../request/headerNames.js';
import type { Exchange } from '../request/RequestContext.js';

const HEADERS: Record<SecretName, string> = {
  admin_secret: ADMIN_SECRET,
  shared_key: 'authorization',
};

/** Reports a request that failed the check of a secret. One that sent none has made no guess. */
export function reportWrongSecret({ emit }: Events, exchange: Exchange, secret: SecretName): void {
  if (exchange.headers[HEADERS[secret]] !== undefined) emit.wrongSecret?.({ exchange, secret });
}
