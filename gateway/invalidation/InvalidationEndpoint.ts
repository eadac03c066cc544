import type { IncomingMessage, ServerResponse } from 'node:http';
import type { GraphQLSchema } from 'graphql';
import type { ResponseCache } from '../cache/ResponseCache.js';
import { parsePurgeItems } from '../config/purgeItems.js';
import type { PurgeItem } from '../config/settings/cache.js';
import type { Settings } from '../config/settings/Settings.js';
import { readJsonBody } from '../http/readJsonBody.js';
import { sendJson } from '../http/sendJson.js';
import type { Exchange } from '../request/RequestContext.js';
import type { Json } from '../request/json.js';
import { RequestError } from '../request/RequestError.js';
import { StoreUnavailable } from '../store/Store.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import { authenticate, authorize, type Reach } from './authenticate.js';
import { PurgeOperation } from './PurgeOperation.js';
import { purgeSchema } from './purgeSchema.js';

export interface EndpointOptions {
  readonly settings: Settings;
  readonly supergraph: Supergraph;
  readonly cache: ResponseCache;
  /** For a server whose framework may have read the body already. */
  readonly readJson?: (request: IncomingMessage, maxBytes: number) => Promise<Json>;
}

/** The two ways to ask for a purge over HTTP. Each refuses by throwing a `RequestError`. */
export class InvalidationEndpoint {
  readonly #options: EndpointOptions;
  #schema: GraphQLSchema | undefined;

  constructor(options: EndpointOptions) {
    this.#options = options;
  }

  async serveItems(
    request: IncomingMessage,
    response: ServerResponse,
    exchange: Exchange,
  ): Promise<void> {
    const { reach, body } = await this.#admit(request);
    const items = parsePurgeItems(body);
    authorize(reach, items);
    sendJson(response, 202, { count: await this.#purge(items, exchange) });
  }

  async serveGraphql(
    request: IncomingMessage,
    response: ServerResponse,
    exchange: Exchange,
  ): Promise<void> {
    const { settings, supergraph, cache } = this.#options;
    const { reach, body } = await this.#admit(request);
    this.#schema ??= purgeSchema(supergraph, (type) => cache.keysOf(type));
    const operation = new PurgeOperation(this.#schema, body, settings.limits.parserMaxTokens);
    authorize(reach, operation.items);
    sendJson(response, 200, await operation.run((items) => this.#purge(items, exchange)));
  }

  /**
   * A stranger's body is never read. Any content type will do, curl's default too: a form in a
   * browser cannot send the key.
   */
  async #admit(request: IncomingMessage): Promise<{ reach: Reach; body: Json }> {
    const { settings, readJson = readJsonBody } = this.#options;
    if (request.method !== 'POST') {
      const message = `Invalidation takes POST, not ${String(request.method)}.`;
      throw RequestError.of(405, 'METHOD_NOT_ALLOWED', message, { allow: 'POST' });
    }
    const reach = authenticate(request.headers.authorization, settings.cache);
    return { reach, body: await readJson(request, settings.limits.maxRequestBytes) };
  }

  async #purge(items: readonly PurgeItem[], exchange: Exchange): Promise<number> {
    try {
      return await this.#options.cache.purge(items, { origin: 'endpoint', exchange });
    } catch (error) {
      if (!(error instanceof StoreUnavailable)) throw error;
      const message = `The purge could not be confirmed, so send it again. ${error.message}`;
      throw RequestError.of(503, 'STORE_UNAVAILABLE', message, { 'retry-after': '1' });
    }
  }
}
