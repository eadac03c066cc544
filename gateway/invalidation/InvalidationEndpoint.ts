import type { GraphQLSchema } from 'graphql';
import type { EntityCache } from '../cache/EntityCache.js';
import { parsePurgeItems } from '../config/purgeItems.js';
import type { PurgeItem } from '../config/PurgeItem.js';
import type { Settings } from '../config/Settings.js';
import type { Events } from '../events/Events.js';
import { readJsonBody } from '../http/readJsonBody.js';
import { reportWrongSecret } from '../http/reportWrongSecret.js';
import type { HttpExchange } from '../http/Route.js';
import { sendJson } from '../http/sendJson.js';
import type { Exchange } from '../request/RequestContext.js';
import type { Json } from '../request/json.js';
import { RequestError } from '../request/RequestError.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import { authenticate, authorize, type KeyAccess } from './authenticate.js';
import { PurgeOperation } from './PurgeOperation.js';
import { purgeSchema } from './purgeSchema.js';

export interface EndpointOptions {
  readonly settings: Settings;
  readonly supergraph: Supergraph;
  readonly cache: EntityCache;
  readonly events: Events;
}

/**
 * Serves the JSON and GraphQL purge routes. Each may throw `RequestError` or `StoreUnavailable`.
 */
export class InvalidationEndpoint {
  readonly #options: EndpointOptions;
  #schema: GraphQLSchema | undefined;

  constructor(options: EndpointOptions) {
    this.#options = options;
  }

  async serveItems(exchange: HttpExchange): Promise<void> {
    const { access, body } = await this.#authenticateAndRead(exchange);
    const items = parsePurgeItems(body);
    authorize(access, items);
    sendJson(exchange, 202, { count: await this.#purge(items, exchange) });
  }

  async serveGraphql(exchange: HttpExchange): Promise<void> {
    const { settings, supergraph, cache } = this.#options;
    const { access, body } = await this.#authenticateAndRead(exchange);
    this.#schema ??= purgeSchema(supergraph, (type) => cache.keysOf(type));
    const operation = new PurgeOperation(this.#schema, body, settings.limits.parserMaxTokens);
    authorize(access, operation.items);
    sendJson(exchange, 200, await operation.run((items) => this.#purge(items, exchange)));
  }

  /**
   * Checks the key first, so the body of an unauthenticated request is never read. Any content type
   * is accepted, including curl's default. That allows no CSRF, since a form cannot send the key.
   */
  async #authenticateAndRead(exchange: HttpExchange): Promise<{ access: KeyAccess; body: Json }> {
    const { settings } = this.#options;
    if (exchange.method !== 'POST') {
      const message = `Invalidation takes POST, not ${exchange.method}.`;
      throw RequestError.of(405, 'METHOD_NOT_ALLOWED', message, { allow: 'POST' });
    }
    const access = this.#authenticate(exchange);
    return { access, body: await readJsonBody(exchange, settings.limits.maxRequestBytes) };
  }

  #authenticate(exchange: Exchange): KeyAccess {
    const { settings, events } = this.#options;
    try {
      return authenticate(exchange.headers.authorization, settings.cache);
    } catch (error) {
      reportWrongSecret(events, exchange, 'shared_key');
      throw error;
    }
  }

  #purge(items: readonly PurgeItem[], exchange: Exchange): Promise<number> {
    return this.#options.cache.purge(items, { origin: 'endpoint', exchange });
  }
}
